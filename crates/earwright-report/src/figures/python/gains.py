def draw_gains(intervals, names, colours):
    """`intervals` is [pair, (gain, low, high)]."""
    _, axes = plt.subplots(figsize=(6.5, 0.8 + 0.25 * len(names)))
    axes.axvline(0, color="0.1", linewidth=0.8)
    for row, ((gain, low, high), colour) in enumerate(zip(intervals, colours)):
        axes.plot([low, gain, high], [row] * 3, "o-", color=colour, markevery=[1])
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Gain of the first in accuracy (points)", ylim=(len(names) - 0.5, -0.5))
    plt.show()

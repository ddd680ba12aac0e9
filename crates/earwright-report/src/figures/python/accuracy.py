def draw_accuracy(intervals, names, measure):
    """`intervals` is [system, (value, low, high)]."""
    _, axes = plt.subplots(figsize=(5, 0.8 + 0.25 * len(names)))
    rows = np.arange(len(names))
    axes.hlines(rows, intervals[:, 1], intervals[:, 2])
    axes.plot(intervals[:, 0], rows, "o")
    axes.set_yticks(rows, names)
    axes.set(xlabel=measure, ylim=(len(names) - 0.5, -0.5))
    plt.show()

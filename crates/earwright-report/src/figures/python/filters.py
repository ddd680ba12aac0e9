def draw_filters(hertz, before, after):
    """`before` and `after` are [channel, point]."""
    _, grid = plt.subplots(2, sharex=True, sharey=True, figsize=(5, 3.5))
    for axes, bank, when in zip(grid, [before, after], ["before", "after"]):
        for channel, response in enumerate(bank):
            axes.plot(hertz, response, color=f"C{channel % 2}", linewidth=0.8)
        axes.set(ylabel=f"Response {when}", xmargin=0)
    grid[1].set_xlabel("Frequency (Hz)")
    plt.show()

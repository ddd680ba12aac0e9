def draw_filter_paths(steps, centres, widths):
    """`steps` is [point, (stage, epoch, is kept)]; `centres` and `widths` are [point, filter], in hertz."""
    _, grid = plt.subplots(2, sharex=True, figsize=(5, 4))
    colours = plt.cm.cividis(np.linspace(0, 0.9, centres.shape[1]))
    stages, epochs, kept = steps[:, 0], steps[:, 1], steps[:, 2] == 1
    for axes, hertz, measure in zip(grid, [centres, widths], ["Centre moved (Hz)", "Width changed (Hz)"]):
        for moved, colour in zip((hertz - hertz[0]).T, colours):
            for stage in np.unique(stages):
                axes.plot(epochs[stages == stage], moved[stages == stage], color=colour, linewidth=0.9)
            axes.plot(epochs[kept], moved[kept], ".", color=colour)
        axes.set(ylabel=measure)
        axes.locator_params(axis="x", integer=True)
    grid[1].set_xlabel("Epoch")
    plt.show()

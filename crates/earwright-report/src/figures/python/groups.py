def draw_groups(names, points):
    """`points` is [point, (line, group, epoch, gradient norm, distance)]."""
    _, grid = plt.subplots(2, sharex=True, figsize=(5, 3.8))
    lines = {}
    for axes, column, measure in zip(grid, [3, 4], ["Gradient norm", "Distance moved"]):
        for line in np.unique(points[:, 0]):
            own = points[points[:, 0] == line]
            group = int(own[0, 1])
            (lines[names[group]],) = axes.plot(own[:, 2], own[:, column], ".-", color=f"C{group}")
        axes.set(ylabel=measure, yscale="log")
        axes.locator_params(axis="x", integer=True)
    grid[0].legend(lines.values(), lines.keys(), frameon=False)
    grid[1].set_xlabel("Epoch")
    plt.show()

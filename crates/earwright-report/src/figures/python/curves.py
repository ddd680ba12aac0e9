def draw_curves(stages, *panels):
    """A panel is two axis titles and an array [point, (stage, step, value, is kept)]."""
    _, grid = plt.subplots(len(panels), squeeze=False, figsize=(5, 1.9 * len(panels)))
    for axes, (step, measure, points) in zip(grid.flat, panels):
        for stage in np.unique(points[:, 0]).astype(int):
            axes.plot(*points[points[:, 0] == stage, 1:3].T, ".-", color=f"C{stage}", label=stages[stage])
        axes.plot(*points[points[:, 3] == 1, 1:3].T, "ko", fillstyle="none", markersize=9)
        axes.set(xlabel=step, ylabel=measure)
        axes.locator_params(axis="x", integer=True)
        axes.legend(frameon=False)
    plt.show()

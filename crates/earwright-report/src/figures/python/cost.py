def draw_cost(points, offsets, names, measure):
    """`points` is [system, (multiply-adds, error, low, high)].

    `offsets` is [system, (mark's x, name's x, name's y)], in pixels of a panel 540 by 280.
    """
    _, axes = plt.subplots(figsize=(8.2, 4.45))
    limits = points[:, 0].min() / 10**0.5, points[:, 0].max() * 10**0.5
    leader = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.8, "shrinkA": 0}
    for (cost, error, low, high), (shift, *offset), name in zip(points, offsets, names):
        x = cost * (limits[1] / limits[0]) ** (shift / 540)
        axes.plot([x, x, x], [low, error, high], "o-", markevery=[1])
        axes.annotate(name, (x, error), offset, textcoords="offset points", ha="center", va="center", arrowprops=leader)
    axes.set(xscale="log", xlim=limits, xlabel="Multiply-adds a frame", ylabel=measure)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")
    plt.show()

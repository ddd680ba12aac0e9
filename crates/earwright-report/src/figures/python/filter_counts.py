def draw_filter_counts(fixed, trained, name, hertz, before, after):
    """`fixed` and `trained` are [system, (filters, error, low, high)]; `before` and `after` are [channel, point]."""
    _, panels = plt.subplot_mosaic([["errors", "before"], ["errors", "after"]], figsize=(9, 3.5))
    for points, label, colour in [(fixed, "Fixed", "0.6"), (trained, "Trained", "C0")]:
        panels["errors"].plot(points[:, 0], points[:, 1], "o-", color=colour, label=label)
        panels["errors"].vlines(points[:, 0], points[:, 2], points[:, 3], color=colour)
    panels["errors"].set(xscale="log", xlabel="Filters", ylabel="Test error rate (%)", ylim=(0, None))
    panels["errors"].set_xticks(fixed[:, 0], fixed[:, 0].astype(int))
    panels["errors"].minorticks_off()
    panels["errors"].legend()
    for when, bank in [("before", before), ("after", after)]:
        panels[when].plot(hertz, bank.T, linewidth=0.8)
        panels[when].set(ylabel=f"Response {when}", xmargin=0)
    panels["before"].set_title(name, parse_math=False)
    panels["after"].set_xlabel("Frequency (Hz)")
    plt.show()

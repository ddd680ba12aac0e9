def draw_filter_counts(fixed, trained, name, hertz, before, after):
    """`fixed` and `trained` are [system, (filters, error, low, high)]; `before` and `after` are [channel, point]."""
    _, panels = plt.subplot_mosaic([["errors", "bank"], ["errors", "change"]], figsize=(9, 3.5))
    for points, label, colour in [(fixed, "Fixed", "0.6"), (trained, "Trained", "C0")]:
        panels["errors"].plot(points[:, 0], points[:, 1], "o-", color=colour, label=label)
        panels["errors"].vlines(points[:, 0], points[:, 2], points[:, 3], color=colour)
    panels["errors"].set(xscale="log", xlabel="Filters", ylabel="Test error rate (%)", ylim=(0, None))
    panels["errors"].set_xticks(fixed[:, 0], fixed[:, 0].astype(int))
    panels["errors"].minorticks_off()
    panels["errors"].legend()
    panels["bank"].plot(hertz, before.T, color="0.6", linewidth=0.8)
    for panel, label, bank in [("bank", "Response", after), ("change", "Change", after - before)]:
        panels[panel].plot(hertz, bank.T, linewidth=0.8)
        panels[panel].set(ylabel=label, xmargin=0)
    panels["bank"].set_title(name, parse_math=False)
    panels["change"].set_xlabel("Frequency (Hz)")
    plt.show()

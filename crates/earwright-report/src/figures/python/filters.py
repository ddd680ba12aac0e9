def draw_filters(hertz, before, after):
    """`before` and `after` are [channel, point]."""
    _, (upper, lower) = plt.subplots(2, sharex=True, height_ratios=[3, 2], figsize=(5, 3.5))
    upper.plot(hertz, before.T, color="0.6", linewidth=0.8)
    for channel, (old, new) in enumerate(zip(before, after)):
        upper.plot(hertz, new, color=f"C{channel % 2}", linewidth=0.8)
        lower.plot(hertz, new - old, color=f"C{channel % 2}", linewidth=0.8)
    upper.set(ylabel="Response", xmargin=0)
    lower.set(xlabel="Frequency (Hz)", ylabel="Change", xmargin=0)
    plt.show()

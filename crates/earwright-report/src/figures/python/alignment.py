def draw_alignment(decibels, seconds, nyquist_hz, range_db, words, states, unit):
    """`decibels` is [frame, bin]; a tier is an array [interval, (start, end)] and the texts."""
    size = (7 if unit == "State" else 11, 4)
    figure, (*tiers, axes) = plt.subplots(3, sharex=True, height_ratios=[1, 1, 10], figsize=size)
    levels, extent = decibels.T - np.nanmax(decibels), (0, seconds, 0, nyquist_hz)
    image = axes.imshow(levels, "gray_r", vmin=-range_db, vmax=0, origin="lower", aspect="auto", extent=extent)
    axes.vlines(states[0][1:, 0], 0, nyquist_hz, color="C1", linewidth=0.8)
    axes.set(xlabel="Time (s)", ylabel="Frequency (Hz)", xlim=(0, seconds))
    for tier, name, (times, texts) in zip(tiers, ["Word", unit], [words, states]):
        tier.vlines(times.ravel(), 0, 1, color="black", linewidth=0.6)
        for middle, text in zip(times.mean(axis=1), texts):
            tier.text(middle, 0.5, text, size=8, ha="center", va="center", clip_on=True)
        tier.set_yticks([0.5], [name])
    figure.colorbar(image, ax=axes, label="Level (dB from the peak)")
    plt.show()

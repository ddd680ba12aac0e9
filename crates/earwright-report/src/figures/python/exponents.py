def draw_exponents(exponents, words):
    """`exponents` is [stream, word, state], with NaN where a word has no such state."""
    streams, _, states = exponents.shape
    reach = np.abs(exponents[np.isfinite(exponents)] - 1).max(initial=0.01)
    size = (2 + 2 * streams, 1.5 + 0.16 * len(words))
    figure, grid = plt.subplots(1, streams, squeeze=False, sharey=True, figsize=size)
    for stream, axes in enumerate(grid.flat):
        extent = (0.5, states + 0.5, len(words) - 0.5, -0.5)
        image = axes.imshow(exponents[stream], "RdBu_r", vmin=1 - reach, vmax=1 + reach, aspect="auto", extent=extent)
        axes.set(title=f"Stream {stream + 1}", xlabel="State")
        axes.set_yticks(range(len(words)), words)
        axes.locator_params(axis="x", integer=True)
    figure.colorbar(image, ax=grid, label="Exponent")
    plt.show()

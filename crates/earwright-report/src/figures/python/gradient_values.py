def draw_values(samples):
    """`samples` is [sample, (group, autodiff, witness)]."""
    _, axes = plt.subplots(figsize=(4, 4))
    axes.plot([-1, 1], [-1, 1], color="grey", linewidth=0.8)
    for group in np.unique(samples[:, 0]):
        pairs = samples[samples[:, 0] == group, 1:]
        ours, theirs = pairs.T / max(np.abs(pairs).max(), np.finfo(float).tiny)
        axes.plot(theirs, ours, "C0.", markersize=4)
    axes.set(xlabel="Witness (scaled)", ylabel="Autodiff (scaled)")
    plt.show()

def draw_errors(errors, names):
    """`errors` is [group, (relative error, tolerance)]."""
    _, axes = plt.subplots(figsize=(7, 0.8 + 0.2 * len(names)))
    rows, (error, tolerance) = np.arange(len(names)), np.log10(np.maximum(errors, 1e-17)).T
    axes.scatter(error, rows, color=np.where(error <= tolerance, "C0", "C1"))
    axes.plot(tolerance, rows, "k|")
    axes.set_yticks(rows, names)
    axes.set(xlabel="Relative error (log₁₀)", ylim=(len(names) - 0.5, -0.5))
    plt.show()

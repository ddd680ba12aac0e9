def draw_adaptation_curves(*curves):
    """Each of `curves` is a system's name and its [point, (seconds, errors in %)]."""
    _, panel = plt.subplots(figsize=(6, 3.5))
    lines = [panel.plot(np.sqrt(points[:, 0]), points[:, 1], "o-")[0] for _, points in curves]
    seconds = curves[0][1][:, 0]
    panel.set_xticks(np.sqrt(seconds), [f"{value:g}" for value in seconds])
    panel.set(xlabel="Seconds of speech", ylabel="Test errors (%)", ylim=(0, None))
    for text in panel.legend(lines, [name for name, _ in curves]).get_texts():
        text.set_parse_math(False)
    plt.show()

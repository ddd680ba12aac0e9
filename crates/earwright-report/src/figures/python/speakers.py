def draw_speakers(names, filters):
    """`filters` is [speaker, filter, (centre in Hz, shift in %, gain in dB)]; `names` may be empty."""
    _, panels = plt.subplots(2, sharex=True, figsize=(6, 4))
    for panel, column, label in zip(panels, [1, 2], ["Shift (%)", "Gain (dB)"]):
        lines = panel.plot(filters[:, :, 0].T, filters[:, :, column].T, linewidth=1)
        panel.set_ylabel(label)
    panels[1].set_xlabel("Shared centre (Hz)")
    if names:
        for text in panels[1].legend(lines, names).get_texts():
            text.set_parse_math(False)
    plt.show()

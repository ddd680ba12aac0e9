def draw_word_errors(*groups):
    """A group is a title, an array of counts and their labels."""
    _, grid = plt.subplots(len(groups), sharex=True, figsize=(5, 1.6 * len(groups)))
    for index, (axes, (title, counts, labels)) in enumerate(zip(grid, groups)):
        axes.bar_label(axes.barh(range(len(counts)), counts, color=f"C{index}"), padding=3)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_title(title, loc="left")
        axes.invert_yaxis()
    plt.show()

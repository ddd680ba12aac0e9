def draw_confusions(counts, labels, e_set):
    """`counts` is [said, heard]; the first `e_set` labels are framed."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    _, axes = plt.subplots(figsize=[2.5 + 0.14 * len(labels)] * 2)
    axes.imshow(shares, "Blues", vmin=0, vmax=1)
    for said, heard in np.argwhere(counts):
        colour = "white" if shares[said, heard] > 0.62 else "black"
        axes.text(heard, said, int(counts[said, heard]), color=colour, size=7, ha="center", va="center")
    if e_set:
        axes.add_patch(plt.Rectangle((-0.5, -0.5), e_set, e_set, fill=False, color="C1", linewidth=1.5))
    axes.set_xticks(range(len(labels)), labels, rotation=90 if max(map(len, labels)) > 2 else 0)
    axes.set_yticks(range(len(counts)), labels[: len(counts)])
    axes.set(xlabel="Heard", ylabel="Said")
    plt.show()

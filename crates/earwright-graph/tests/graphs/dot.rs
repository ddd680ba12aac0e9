use earwright_graph::{GraphBuilder, Weight};

#[test]
fn the_picture_shows_everything() {
    let mut builder = GraphBuilder::default();
    let junction = builder.junction();
    let state = builder.state(4);
    builder.link(junction, state, Weight::fixed(-0.5) + &Weight::tied(1) + &Weight::tied(3), Some(7));
    builder.start(junction);
    builder.output([state]);
    builder.output([state]);
    let dot = builder.build().to_dot();
    for line in [
        "0 [shape=point, width=0.1];",
        r#"1 [label="4", peripheries=2, xlabel="output 0, 1"];"#,
        "start0 -> 0;",
        r#"0 -> 1 [label="a1+a3 -0.500 writes 7"];"#,
    ] {
        assert!(dot.contains(line), "{line} is not in {dot}");
    }
}

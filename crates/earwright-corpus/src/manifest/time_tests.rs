//! A column that looks like a time is used or warned of.

use super::tool_tests::{read_text, scratch};

/// The samples of each item and all warnings, where `T` in `text` is a file of 1.2 s and `W` one of 0.2 s.
fn lengths(text: &str) -> (Vec<usize>, String) {
    let folder = scratch();
    let corpus =
        read_text(&folder, "m", text.replace("T,", "audio/talk.wav,").replace("W,", "audio/0.wav,")).unwrap();
    let (lengths, warnings) = corpus.map_audio(None, |_| true, |_, audio| audio.samples.len()).unwrap();
    (lengths, [corpus.warnings(), &warnings].concat().concat())
}

#[test]
fn spans_under_other_names_cut_a_file_that_has_several() {
    for (headings, is_told) in [
        ("segment_start,segment_end", true),
        ("time_start,time_end", true),
        ("from,to", true),
        ("uttBegin (s),uttEnd (s)", true),
        ("tmin,tmax", false),
        ("starttime,endtime", false),
        ("Begin Time (s),End Time (s)", false),
        ("onset,offset", false),
    ] {
        let (lengths, warnings) = lengths(&format!("path,label,{headings}\nT,a,0.1,0.3\nT,b,0.5,1"));
        assert_eq!(lengths, [1600, 4000], "{headings}");
        assert_eq!(
            (warnings.contains("are taken as the span"), warnings.is_empty()),
            (is_told, !is_told),
            "{warnings}"
        );
    }
    let slip = read_text(&scratch(), "m", "path,label,from,to\na,x,0,1\na,x,1,2\na,x,n/a,3").unwrap_err();
    assert!(slip.contains("line 4: under `from` and `to`, the start \"n/a\" is not a time"), "{slip}");
    assert_eq!(lengths("path,label,onset,offset,duration\nT,a,0.1,0.3,0.2").0, [1600]);
}

#[test]
fn times_that_are_not_used_are_warned_of() {
    for (text, headings) in [
        ("segment_start,segment_end\nT,a,10,11.2\nW,b,20,20.2", "`segment_end`, `segment_start`"),
        ("from_ms,to_ms\nT,a,0,100\nT,b,100,200", "`from_ms`, `to_ms`"),
        ("from,to\nT,a,0:01,0:02\nT,b,0:02,0:03", "`from`, `to`"),
        ("time\nT,a,0.1-0.3", "`time`"),
        ("end_time\nT,a,0.3", "`end_time`"),
        ("start,end,seg_start\nT,a,,,0.3", "`seg_start`"),
    ] {
        let (lengths, warnings) = lengths(&format!("path,label,{text}"));
        assert!(
            lengths[0] == 9600 && warnings.contains(&format!("look like times cut nothing: {headings};")),
            "{warnings}"
        );
    }
    let others =
        "path,label,from,to,gender,timestamp,duration\nT,a,en,de,1,2024-01-02,1.2\nT,b,de,en,2,,long";
    assert_eq!(lengths(others), (vec![9600; 2], String::new()));
}

#[test]
fn a_start_and_a_duration_give_the_span() {
    for text in [
        "path,label,start,duration\nT,a,0.27,0.31",
        "path,label,start,duration,end\nT,a,0.27,0.31,",
        "path,label,start_time,dur\nT,a,0.27,0.31",
        r#"{"path": "a", "label": "a", "start": 0.27, "duration": 0.31}"#,
    ] {
        let item = read_text(&scratch(), "m", text).unwrap().items()[0].clone();
        assert_eq!((item.start_seconds, item.end_seconds), (Some(0.27), Some(0.58)), "{text}");
    }
    assert_eq!(lengths("path,label,start,end,duration\nT,a,0,,1.19\nT,a,0,,0.25").0, [9600, 2000]);
    let some_blank = "path,label,start,end,duration\nT,a,0,0.1,9\nT,a,0.5,,0.25\nT,a,0.5,,0.69\nT,a,,,1.19";
    assert_eq!(lengths(some_blank).0, [800, 2000, 5600, 9600]);
}

#[test]
fn a_duration_alone_cuts_as_nemo_does_unless_it_is_the_files_length_rounded() {
    let nemo = |seconds: f64| {
        format!(r#"{{"audio_filepath": "audio/talk.wav", "text": "a", "duration": {seconds}}}"#)
    };
    for (seconds, length) in
        [(0.5, 4000), (1.1, 8800), (1.15, 9200), (1.19, 9600), (1.2, 9600), (5.0, 9600), (0.0, 9600)]
    {
        let (lengths, warnings) = lengths(&nemo(seconds));
        assert_eq!((lengths, warnings.contains("are cut to it")), (vec![length], length < 9600), "{seconds}");
    }
    let item = read_text(&scratch(), "m", nemo(1.19)).unwrap().items()[0].clone();
    assert_eq!((item.start_seconds, item.end_seconds), (None, None));
    let (lengths, warnings) = lengths("path,label,duration\nT,a,0.5");
    assert!(lengths == [9600] && warnings.contains("are read whole: line 2 (by 700 ms)"), "{warnings}");
}

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::*;

const HEADER: &str = "path,label,speaker,split,start,end\n";
const ROWS: &str = "a.wav,naïve one,ann,train,0.25,1.125\nb c.wav,二,,dev,,\n";

fn items(text: &str) -> Vec<Item> {
    let Contents { items, .. } =
        parse(text, Path::new("m.csv"), None).unwrap_or_else(|error| panic!("{error} in {text:?}"));
    items.into_iter().map(|item| Item { line: 0, ..item }).collect()
}

fn refusal(text: &str) -> String {
    parse(text, Path::new("m.csv"), None).unwrap_err().to_string()
}

#[test]
fn a_clean_manifest_gives_its_values() {
    let items = items(&format!("{HEADER}{ROWS}"));
    let values: Vec<_> = items
        .iter()
        .map(|item| {
            (&*item.path, &*item.label, &*item.speaker, item.split, item.start_seconds, item.end_seconds)
        })
        .collect();
    let first = ("a.wav", "naïve one", "ann", Split::Train, Some(0.25), Some(1.125));
    assert_eq!(values, [first, ("b c.wav", "二", "", Split::Dev, None, None)]);
}

#[test]
fn spreadsheet_and_typed_forms_equal_the_clean_one() {
    let clean = format!("{HEADER}{ROWS}");
    let decimal_commas = |text: String| text.replace("0.25", "0,25").replace("1.125", "1,125");
    for text in [
        decimal_commas(clean.replace(',', ";")),
        decimal_commas(clean.replace(',', "\t")),
        decimal_commas(clean.replace("0.25,1.125", "\"0.25\",\"1.125\"")),
        clean.replace(',', " , "),
        clean.replace('ï', "i\u{308}"),
        format!("sep=;\nList;of 2024\n{}", clean.replace(',', ";")),
        clean.replace(",naïve one", ", \"naïve \u{a0}one\""),
        clean.replace('\n', ",,\n\n,,,\n"),
        clean.replace("dev,,\n", "Validation"),
        format!("sep=,\n\"Speaker, list\n\n{clean}# the end\n"),
        format!("Path, LABEL ,Speaker,Split,Start (s),end_seconds\n{ROWS}"),
        clean.replace("b c.wav", &format!("{HEADER}b c.wav")),
        "end,,split,notes,start,speaker,label,path\n1.125,1,train,\"a,\nb\",.25,ann,naïve one,a.wav\n,2,dev,,,,二,b c.wav"
            .to_owned(),
    ] {
        assert_eq!(items(&text), items(&clean), "{text:?}");
    }
}

#[test]
fn channels_are_named_in_several_ways_and_paths_keep_their_accents_apart() {
    let rows = ["", "A", "right", "3", "2.0"].map(|channel| format!("e\u{301},x,s,dev,{channel}\n")).concat();
    let read = items(&format!("path,label,speaker,split,Channel\n{rows}"));
    assert!(read.iter().map(|item| item.channel.map_or(0, usize::from)).eq([0, 1, 2, 3, 2]));
    assert_eq!(read[0].path, "e\u{301}");
    assert_eq!(items(str::from_utf8(&to_csv(&read).unwrap()).unwrap()), read);
}

#[test]
fn a_bad_header_is_named() {
    for (text, cause) in [
        (" \n", "m.csv: is empty"),
        (ROWS, "m.csv: has no header"),
        (HEADER, "no rows"),
        ("\npath,word,speaker,split\n", "line 2: the header has no column `label`; it has path, word"),
        ("path,lable,speaker,split\n", "no column `label`; if `lable` means it"),
        ("path,label,speaker,split,strat,ned\n", "no column `start`; if `strat` means it"),
        ("path,label,speaker,split,chanel\n", "no column `channel`; if `chanel` means it"),
        (
            "path,label,speaker,split,channel\na,x,s,dev,telephone",
            "rename the column if it means something else",
        ),
        ("path,label,speaker,split,channel\na,x,s,dev,0", "line 2: the channel \"0\" is not a number from 1"),
        (&"a\n".repeat(MAX_ROWS + 2), "more than the limit of 2000000 rows"),
        ("path,label,speaker,split,Label\n", "`label` twice"),
        ("path,label,speaker,split,start\n", "no column `end`"),
        ("path,label,speaker,split,start_ms,end_ms\n", "`start_ms` looks like a time"),
    ] {
        assert!(refusal(text).contains(cause), "{}", refusal(text));
    }
}

#[test]
fn every_bad_row_is_reported_with_its_line() {
    let rows = [
        (",x,s,train,,", "the path is empty"),
        ("a.wav, ,s,train,,", "the label is empty"),
        ("a.wav,x,s,tran,,", "\"tran\" is not a split; did you mean `train`?"),
        ("a.wav,x,s,train,NaN,1", "the start \"NaN\" is not a time"),
        ("a.wav,x,s,train,0,-1", "the end \"-1\" is not a time"),
        ("a.wav,x,s,train,2,1", "the end (1) is not after the start (2)"),
        ("a.wav,x,s,train,\"1,250\",", "the start \"1,250\" is ambiguous; write 1.250 or 1250"),
        ("a.wav,x,s,train,0,25,0,5", "the header has 6 cells and this row has 8"),
        ("a.wav,x,s,train,0.2", "the header has 6 cells and this row has 5"),
        ("a.wav,x", "the header has 6 cells and this row has 2"),
        ("a.wav,\"x,s,train,,", "a quoted cell runs past"),
    ];
    let message = refusal(&format!("Title\n{HEADER}{}", rows.map(|(row, _)| format!("{row}\n\n")).concat()));
    for (index, (_, cause)) in rows.iter().enumerate() {
        assert!(message.contains(&format!("line {}: {cause}", 3 + 2 * index)), "{cause} is not in {message}");
    }
}

#[test]
fn an_open_quote_in_an_ignored_column_does_not_swallow_rows() {
    let message = refusal("path,label,speaker,split,notes\na.wav,x,s,train,\"loud\nb.wav,x,s,train,\n");
    assert!(message.contains("line 2: a quoted cell"), "{message}");
}

#[test]
fn a_long_listing_is_capped() {
    let message = refusal(&format!("{HEADER}{}", "a.wav,x,s,tran,,\n".repeat(500)));
    assert!(message.starts_with("m.csv: 500 problems") && message.ends_with("and 480 more"));
    assert_eq!(message.lines().count(), 22);
}

#[test]
fn mangled_manifests_never_panic_and_items_keep_distinct_lines() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let noise: Vec<char> = ",;\t\"\n #-.0é\u{feff}".chars().collect();
    for _ in 0..1000 {
        let mut text: Vec<char> = format!("{HEADER}{ROWS}{ROWS}").chars().collect();
        for _ in 0..rng.random_range(1..4) {
            text.insert(rng.random_range(0..text.len()), noise[rng.random_range(0..noise.len())]);
        }
        if let Ok(Contents { items, .. }) = parse(&String::from_iter(text), Path::new("m.csv"), None) {
            assert!(items.is_sorted_by(|a, b| a.line < b.line));
        }
    }
}

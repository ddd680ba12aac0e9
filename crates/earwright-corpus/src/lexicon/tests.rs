use super::*;
use crate::files::read_as_file;

fn read(text: &str) -> Result<Lexicon, String> {
    read_as_file(text, Lexicon::read)
}

#[test]
fn every_form_gives_the_same_entries() {
    for text in [
        ";;; a, b\r\n# c\r\nA  EY1\r\nCAT\tK AE1 T # pet, small\r\nA(2) AH0\r\nA(3) AH1\r\n<s> SIL\r\n!SIL sil",
        "A 1 EY\nA 0.5 AH\nCAT 1.0 K AE T\n<sil> 1.0 SIL",
        "My words,,\nWord,Pronunciation,\nA,EY,\n,,\n\"A\", \"AH\",\nCAT,\"K AE T\",# pet",
        "A;1;EY;;\nA;0,5;AH;;\nCAT;1;K;AE;T",
        "\"A\"\t\"EY\"\n\"A\"\t\"AH\"\n\"CAT\"\t\"K AE T\"\t\t",
    ] {
        assert_eq!(read(text).unwrap().to_text(), "A EY\nA(2) AH\nCAT K AE T\n", "{text}");
    }
}

#[test]
fn punctuation_in_words_and_digits_in_other_phone_sets_stay() {
    for text in ["\"QUOTE K\n(PAREN) P\n,COMMA K\n;SEMI S\nC# S\nWORD W ER D\n", "ao AO1\nma M A3\ny 1 n\n"] {
        assert_eq!(read(text).unwrap().to_text(), text);
    }
}

#[test]
fn all_bad_lines_are_reported() {
    let message = read("a,AH\nb,\nnew york,N UW\nc,S IY,K EY\nd,\"D, IY\"\ne,0.5").unwrap_err();
    for part in ["text: 5 problems", "2: \"b\" has no phones", "has a space", "several lists", "not a phone"]
    {
        assert!(message.contains(part), "{message}");
    }
    assert!(read("a,AH\nb,\"B\nIY Z\"").unwrap_err().contains("line 2: has an unclosed quote"));
    assert!(read("# nothing").unwrap_err().contains("has no words"));
}

#[test]
fn spelling_follows_the_corpus() {
    for (text, words, expected) in [
        ("A x\nB y\n<unk> z", "a 7", "<unk> z\na x\nb y\n"),
        ("a x\nb y", "A", "A x\nB y\n"),
        ("BILL x\nB y", "Bill bill", "B y\nBill x\nbill x\n"),
        ("A x\na y\nB z", "a", "B z\na x\na(2) y\n"),
        ("A x\na y", "a A", "A x\na y\n"),
    ] {
        let words = words.split(' ').map(str::to_owned).collect();
        assert_eq!(read(text).unwrap().spelled_like(&words).to_text(), expected);
    }
}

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
        "sep=;\nMy words;May 2024\n;\nWord;Phones\nA;EY\nA;AH\nCAT;K AE T",
        "\tword\tphones\n0\tA\tEY\n1\tA\tAH\n2\tCAT\tK AE T",
        "My words,\nA,EY\nA,AH\nCAT,K AE T",
        "My words\n\nword phones\nA EY\nA AH\nCAT K AE T",
        ",Notes, PRONUNCIATION ,Word,Count\n0,a letter,EY,A,3\n1,,AH,A,\n2,pet,K AE T,CAT,1",
        "word,phone 1,phone 2,phone 3\nA,EY,,\nA,AH,,\nCAT,K,AE,T",
        "A,EY\nword,phones\nA,AH\nCAT,K AE T\nA,EY",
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
    assert!(read("a,AH\n,B IY").unwrap_err().contains("line 2: has phones but no name"));
    assert!(read("# nothing").unwrap_err().contains("has no words"));
}

#[test]
fn spelling_follows_the_corpus() {
    for (text, words, expected) in [
        ("A x\nB y\n<unk> z", "a 7", "<unk> z\na x\nb y\n"),
        ("e\u{301} x", "É", "É x\n"),
        ("a x\nb y", "A", "A x\nB y\n"),
        ("BILL x\nB y", "Bill bill", "B y\nBill x\nbill x\n"),
        ("A x\na y\nB z", "a", "B z\na x\na(2) y\n"),
        ("A x\na y", "a A", "A x\na y\n"),
    ] {
        let words = words.split(' ').map(str::to_owned).collect();
        assert_eq!(read(text).unwrap().spelled_like(&words).to_text(), expected);
    }
}

#[test]
fn htk_dictionaries_give_their_words_and_phones() {
    for text in [
        "'EM [them] ah m sp\nA [A] ey sp\nA [A] ah sp\nCAFÉ [a café] k ae f sp",
        "\\'EM ah m sp\n\\'EM ah m sil\nA ey\nA ey sp\nA ah sil\nCAF\\303\\211 k ae f sp",
        "\"'EM\" [,] 1.0 ah m\nA [] 0.6 ey\nA 0.4 ah\nCAFÉ k ae f sil\nSENT-END [] 1.0 sil\n!ENTER []",
        "'EM [EM]\tah m sp\nA\t[A]\tey sp\nA\t[A] ah sp\nCAFÉ\tk ae f sp",
    ] {
        assert_eq!(read(text).unwrap().to_text(), "'EM ah m\nA ey\nA(2) ah\nCAFÉ k ae f\n", "{text}");
    }
    let other = "<noise> [noise]\na a\nb b\nwasp w o sp\n";
    assert_eq!(read(other).unwrap().to_text(), other);
}

#[test]
fn unspaced_ipa_is_named() {
    let named = "line 2: \"ˈkæt\" looks like IPA without spaces";
    assert!(read("a\tə\ncat\tˈkæt\ndog\tdɒɡ").unwrap().warnings()[0].contains(named));
    assert!(read("a\t/ə/, /eɪ/\ncat\tˈkæt\ndog\tdɒɡ").unwrap_err().contains(named));
    for text in ["a eɪ\ncat k æ t\nchew tʃʰ uː", "yes yes\nstop stop"] {
        assert!(read(text).unwrap().warnings().is_empty());
    }
}

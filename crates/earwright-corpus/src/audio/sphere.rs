//! NIST SPHERE: a text header of `name -type value` lines, then the samples.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::str::FromStr;

use super::encoding::{ByteOrder, Encoding, Layout};
use super::ffmpeg::Input;
use super::payload::Payload;
use super::refusal::{Decoded, Refusal};

pub(super) const MARK: &[u8] = b"NIST_1A";

struct Header {
    bytes: usize,
    fields: BTreeMap<String, String>,
}

pub(super) fn decode(file: &[u8], channel: Option<NonZeroUsize>) -> Decoded {
    let header = Header::parse(file)?;
    // ffmpeg knows no other use of shorten, such as on μ-law.
    if header.text("sample_coding").is_some_and(|coding| coding.starts_with("pcm,embedded-shorten")) {
        let input = Input::new("NIST SPHERE with shorten compression", "nistsphere", file);
        return Input { promised_frames: header.number("sample_count")?, ..input }.decode(channel);
    }
    let layout = header.layout()?;
    let rate_hz =
        header.number::<f64>("sample_rate")?.ok_or_else(|| Refusal::damaged("it has no sample_rate"))?;
    let rate_hz = rate_hz.round() as u32;

    let body = &file[header.bytes..];
    // A writer that cannot seek back leaves the count out, or at zero.
    let promised = match header.number::<usize>("sample_count")? {
        None | Some(0) => body.len(),
        Some(count) => count.saturating_mul(layout.frame_bytes()),
    };
    Payload::within(body, promised as u64).with_stray_bytes_of(body).decode(&layout, rate_hz, channel)
}

impl Header {
    fn parse(file: &[u8]) -> Result<Self, Refusal> {
        let size_line = file.split(|&byte| byte == b'\n').nth(1).unwrap_or_default();
        let bytes: usize = String::from_utf8_lossy(size_line)
            .trim()
            .parse()
            .map_err(|_| Refusal::damaged("its second line is not the size of its header"))?;
        let text = file.get(..bytes).ok_or_else(|| Refusal::damaged("it ends inside its header"))?;
        let mut fields = BTreeMap::new();
        for line in String::from_utf8_lossy(text).lines() {
            if line.starts_with("end_head") {
                return Ok(Self { bytes, fields });
            }
            if let [name, _, value, ..] = line.split_whitespace().take(3).collect::<Vec<_>>()[..] {
                fields.insert(name.to_owned(), value.to_ascii_lowercase());
            }
        }
        Err(Refusal::damaged("its header has no end_head"))
    }

    fn text(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(String::as_str)
    }

    fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, Refusal> {
        let parse =
            |text: &str| text.parse().map_err(|_| Refusal::damaged(format!("its {name} is {text:?}")));
        self.text(name).map(parse).transpose()
    }

    fn channels(&self) -> Result<usize, Refusal> {
        match self.number::<u16>("channel_count")? {
            Some(0) => Err(Refusal::damaged("it has 0 channels")),
            count => Ok(count.map_or(1, usize::from)),
        }
    }

    fn layout(&self) -> Result<Layout, Refusal> {
        // The oldest corpora name no coding.
        let coding = self.text("sample_coding").unwrap_or("pcm");
        let byte_format = self.text("sample_byte_format").unwrap_or_default();
        if let Some(method) = ["shorten", "shortpack"]
            .into_iter()
            .find(|name| coding.contains(name) || byte_format.contains(name))
        {
            return Err(Refusal::CompressedSphere(method));
        }
        let unsupported = |what: String| Err(Refusal::Unsupported(format!("NIST SPHERE with {what}")));
        let channels = self.channels()?;
        if channels > 1 && self.text("channels_interleaved") == Some("false") {
            return unsupported("channels that are not interleaved".to_owned());
        }
        let encoding = match (coding, self.number::<u8>("sample_n_bytes")?) {
            ("ulaw" | "mu-law", None | Some(1)) => Encoding::MuLaw,
            ("alaw" | "a-law", None | Some(1)) => Encoding::ALaw,
            ("pcm", Some(bytes @ 1..=4)) => Encoding::Signed { bytes: bytes.into() },
            ("pcm", None) => return Err(Refusal::damaged("it has no sample_n_bytes")),
            (_, Some(width)) => return unsupported(format!("{width}-byte {coding:?} samples")),
            (_, None) => return unsupported(format!("{coding:?} samples")),
        };
        let order = match byte_format {
            "01" | "012" | "0123" => ByteOrder::Little,
            "10" | "210" | "3210" => ByteOrder::Big,
            _ if matches!(encoding, Encoding::MuLaw | Encoding::ALaw | Encoding::Signed { bytes: 1 }) => {
                ByteOrder::Big
            }
            "" => return Err(Refusal::damaged("it has no sample_byte_format")),
            _ => return unsupported(format!("the byte order {byte_format:?}")),
        };
        Ok(Layout { encoding, order, channels })
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::super::container;
    use super::*;
    use crate::Audio;

    const PCM: &str = "sample_n_bytes -i 2\nsample_byte_format -s2 01\n";

    fn sphere(header_bytes: usize, fields: &str, body: &[u8]) -> Vec<u8> {
        let header = format!("NIST_1A\n{header_bytes:7}\nsample_rate -i 20000\n{fields}end_head\n");
        [format!("{header:header_bytes$}").as_bytes(), body].concat()
    }

    #[test]
    fn every_coding_gives_its_samples_at_any_header_size() {
        for (fields, body, expected) in [
            (PCM, &[0, 0x40, 0, 0x80][..], [16384, -32768]),
            ("sample_n_bytes -i 2\nsample_byte_format -s2 10\n", &[0x40, 1, 0xFF, 0xFF], [16385, -1]),
            ("sample_n_bytes -i 3\nsample_byte_format -s3 210\n", &[0, 2, 0, 0x80, 0, 0], [2, -32768]),
            ("sample_n_bytes -i 1\n", &[1, 0xFF], [256, -256]),
            ("sample_coding -s4 ulaw\nsample_n_bytes -s1 1\n", &[0x80, 0x7E], [32124, -8]),
            ("sample_coding -s4 alaw\n", &[0xAA, 0x55], [32256, -8]),
            (&format!("{PCM}channel_count -i 2\nsample_count -i 2\n"), &[2, 0, 4, 0, 0, 0, 2, 0], [3, 1]),
        ] {
            for header_bytes in [200, 1024, 4096] {
                let expected = Audio::new(expected.map(|step| step as f32 / 32768.0).to_vec(), 20000);
                let read = container::decode(&sphere(header_bytes, fields, body), None).unwrap();
                assert_eq!(read, (expected, Vec::new()), "{fields}");
            }
        }
    }

    #[test]
    fn a_count_that_disagrees_with_the_file_is_a_warning() {
        for (count, samples, warning) in [(u64::MAX, 2, "is truncated"), (1, 1, "not the 2 bytes after")] {
            let file = sphere(1024, &format!("{PCM}sample_count -i {count}\n"), &[1; 4]);
            let (audio, warnings) = decode(&file, None).unwrap();
            assert_eq!(audio.samples.len(), samples);
            assert!(warnings[0].contains(warning), "{warnings:?}");
        }
    }

    #[test]
    fn refusals_name_the_cause() {
        for (fields, cause) in [
            (
                "sample_coding -s27 ulaw,embedded-shorten-v2.00\n",
                "with shorten compression, which earwright does not read; convert it with `sph2pipe -f wav -p 'a.sph'",
            ),
            ("sample_n_bytes -i 2\n", "no sample_byte_format"),
            ("channel_count -i 0\n", "0 channels"),
            ("channel_count -i -1\n", "channel_count is \"-1\""),
            ("sample_coding -s3 gsm\n", "NIST SPHERE with \"gsm\" samples"),
        ] {
            let refusal = decode(&sphere(1024, fields, &[0; 4]), None).unwrap_err();
            let message = refusal.into_error(Path::new("a.sph")).to_string();
            assert!(message.contains(cause), "{message}");
        }
        let file = sphere(128, PCM, &[1, 1]);
        assert!((0..file.len()).all(|length| decode(&file[..length], None).is_err()));
    }
}

//! Shell commands that only convert an audio file, as Kaldi and Lhotse list them. They are read, and never run.

use std::num::NonZeroUsize;

/// Part of the refusal of any other command.
pub(crate) const NOT_PLAIN: &str = "is not a plain conversion of one file";

const SHELL_SYNTAX: [char; 9] = [';', '&', '<', '>', '$', '`', '*', '?', '('];
const STANDARD_INPUT: [&str; 4] = ["-", "pipe:", "pipe:0", "/dev/stdin"];
const STANDARD_OUTPUT: [&str; 4] = ["-", "pipe:", "pipe:1", "/dev/stdout"];
/// Those whose header tells how to read them.
const FILE_TYPES: [&str; 13] =
    ["wav", "wavpcm", "sph", "nist", "flac", "mp3", "ogg", "vorbis", "opus", "aiff", "aif", "mp4", "webm"];

/// What a command makes of its file's channels.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Channels {
    All,
    Mixed,
    One(NonZeroUsize),
}

impl Channels {
    pub(crate) fn chosen(self) -> Option<NonZeroUsize> {
        if let Self::One(channel) = self { Some(channel) } else { None }
    }

    /// What is left after a further step; `None` if that asks for a channel that is gone.
    fn then(self, step: Self) -> Option<Self> {
        match (self, step) {
            (Self::All, _) => Some(step),
            (_, Self::One(channel)) if channel.get() > 1 => None,
            _ => Some(self),
        }
    }
}

/// A command that changes only the format, the channels and the rate of a file.
pub(crate) struct Conversion {
    pub file: String,
    pub channels: Channels,
    pub is_resampled: bool,
}

impl Conversion {
    /// Reads one command, or several in a pipeline.
    pub(crate) fn parse(command: &str) -> Result<Self, String> {
        Self::of_pipeline(command).ok_or_else(|| {
            format!(
                "`{}` {NOT_PLAIN}, and commands are never run; save its output as a WAV file and name that here",
                command.trim()
            )
        })
    }

    fn of_pipeline(command: &str) -> Option<Self> {
        let stages = split_pipeline(command)?;
        let mut stages = stages.iter().map(|words| Self::of_program(words));
        let mut whole = stages.next()?.filter(|first| !first.reads_a_pipe())?;
        for stage in stages {
            let stage = stage.filter(Self::reads_a_pipe)?;
            whole.channels = whole.channels.then(stage.channels)?;
            whole.is_resampled |= stage.is_resampled;
        }
        Some(whole)
    }

    fn reads_a_pipe(&self) -> bool {
        STANDARD_INPUT.contains(&&*self.file)
    }

    fn of_program(words: &[String]) -> Option<Self> {
        let program = words.first()?.rsplit('/').next()?;
        let words: Vec<&str> = words[1..].iter().flat_map(|word| unglued(program, word)).collect();
        let (mut file, mut picked, mut is_mixed, mut is_resampled) = (None, None, false, false);
        let mut arguments = &words[..];
        while !arguments.is_empty() {
            let has_input = file.is_some();
            let (effect, rest) = match program {
                "sox" => sox_option(arguments, has_input),
                "ffmpeg" => ffmpeg_option(arguments, has_input),
                _ => other_option(program, arguments),
            }?;
            match effect {
                Effect::Input(name) if !has_input => file = Some(name),
                Effect::Pick(channel) if picked.is_none() => picked = Some(channel),
                Effect::Input(_) | Effect::Pick(_) => return None,
                Effect::Mix => is_mixed = true,
                Effect::Resample => is_resampled = true,
                Effect::Nothing => {}
            }
            arguments = rest;
        }
        let channels = picked.map_or(if is_mixed { Channels::Mixed } else { Channels::All }, Channels::One);
        Some(Self { file: file?.to_owned(), channels, is_resampled })
    }
}

enum Effect<'a> {
    Input(&'a str),
    Pick(NonZeroUsize),
    Mix,
    Resample,
    Nothing,
}

/// What the first option does, and the words after it.
type Step<'a> = Option<(Effect<'a>, &'a [&'a str])>;

fn sox_option<'a>(words: &'a [&'a str], has_input: bool) -> Step<'a> {
    Some(match words {
        ["remix", "-", rest @ ..] | ["-c" | "--channels" | "channels", "1", rest @ ..] if has_input => {
            (Effect::Mix, rest)
        }
        ["remix", number, rest @ ..] if has_input => (Effect::Pick(number.parse().ok()?), rest),
        // Before the input, a rate would overrule its header.
        ["rate", "-q" | "-l" | "-m" | "-h" | "-v", rate, rest @ ..]
        | ["-r" | "--rate" | "rate", rate, rest @ ..]
            if has_input =>
        {
            (resampling(rate)?, rest)
        }
        ["-t" | "--type", kind, rest @ ..] if FILE_TYPES.contains(kind) => (Effect::Nothing, rest),
        ["-" | "/dev/stdout" | "dither", rest @ ..] if has_input => (Effect::Nothing, rest),
        ["-c" | "--channels", "1", rest @ ..]
        | ["-b" | "--bits", "16" | "24" | "32", rest @ ..]
        | ["-e" | "--encoding", "signed" | "signed-integer", rest @ ..]
        | ["-s" | "-2" | "-q" | "-R" | "-D" | "-G" | "--no-dither" | "--ignore-length", rest @ ..]
        | ["-V" | "-V0" | "-V1" | "-V2" | "-V3", rest @ ..] => (Effect::Nothing, rest),
        _ => return input(words),
    })
}

fn ffmpeg_option<'a>(words: &'a [&'a str], has_input: bool) -> Step<'a> {
    let pick =
        |index: &str| Some(Effect::Pick(NonZeroUsize::MIN.saturating_add(index.parse::<u16>().ok()?.into())));
    Some(match words {
        ["-i", rest @ ..] => return input(rest),
        ["-ac", "1", rest @ ..] => (if has_input { Effect::Mix } else { Effect::Nothing }, rest),
        ["-ar", rate, rest @ ..] if has_input => (resampling(rate)?, rest),
        ["-map_channel", place, rest @ ..] => (pick(place.strip_prefix("0.0.")?)?, rest),
        ["-af" | "-filter:a", filter, rest @ ..] => {
            (pick(filter.strip_prefix("pan=mono|c0=c").or(filter.strip_prefix("pan=1c|c0=c"))?)?, rest)
        }
        ["-f", kind, rest @ ..] if FILE_TYPES.contains(kind) => (Effect::Nothing, rest),
        [
            "-acodec" | "-c:a" | "-codec:a",
            "pcm_s16le" | "pcm_s24le" | "pcm_s32le" | "pcm_f32le",
            rest @ ..,
        ]
        | ["-sample_fmt", "s16" | "s32", rest @ ..]
        | ["-map", "0:a" | "0:a:0", rest @ ..]
        | ["-ab" | "-b:a" | "-map_metadata", _, rest @ ..]
            if has_input =>
        {
            (Effect::Nothing, rest)
        }
        ["-v" | "-loglevel" | "-threads", _, rest @ ..]
        | ["-nostdin" | "-y" | "-hide_banner" | "-nostats" | "-vn" | "-bitexact", rest @ ..] => {
            (Effect::Nothing, rest)
        }
        [output, rest @ ..] if STANDARD_OUTPUT.contains(output) => (Effect::Nothing, rest),
        _ => return None,
    })
}

fn other_option<'a>(program: &str, words: &'a [&'a str]) -> Step<'a> {
    let are_flac_flags = |word: &str| {
        word.len() > 1 && word.starts_with('-') && word.chars().all(|flag| "-cds".contains(flag))
    };
    Some(match (program, words) {
        ("sph2pipe", ["-c", number, rest @ ..]) => (Effect::Pick(number.parse().ok()?), rest),
        ("sph2pipe", ["-f", "wav" | "rif" | "sph", rest @ ..] | ["-p", rest @ ..])
        | ("flac", ["--stdout" | "--decode" | "--silent" | "--totally-silent", rest @ ..]) => {
            (Effect::Nothing, rest)
        }
        ("flac", [flags, rest @ ..]) if are_flac_flags(flags) => (Effect::Nothing, rest),
        ("sph2pipe" | "flac" | "cat", _) => return input(words),
        _ => return None,
    })
}

fn input<'a>(words: &'a [&'a str]) -> Step<'a> {
    let (&name, rest) = words.split_first()?;
    (name == "-" || !name.starts_with('-')).then_some((Effect::Input(name), rest))
}

fn resampling(rate: &str) -> Option<Effect<'static>> {
    rate.trim_end_matches('k').parse::<f64>().ok().map(|_| Effect::Resample)
}

/// SoX takes `-r16000` for `-r 16000`.
fn unglued<'a>(program: &str, word: &'a str) -> Vec<&'a str> {
    match word.split_at_checked(2) {
        Some((option @ ("-r" | "-c" | "-b" | "-t" | "-e"), value))
            if program == "sox" && !value.is_empty() =>
        {
            vec![option, value]
        }
        _ => vec![word],
    }
}

/// The words of each command between the `|`, without their quotes. `None` if a shell would do more with them.
fn split_pipeline(command: &str) -> Option<Vec<Vec<String>>> {
    let (mut stages, mut words, mut word, mut quote) = (Vec::new(), Vec::new(), String::new(), None);
    let command = command.replace(" 2>/dev/null", " ").replace(" 2> /dev/null", " ");
    for mark in command.chars().chain(['|']) {
        match (quote, mark) {
            (Some(opener), _) if mark == opener => quote = None,
            (Some('"'), '$' | '`') => return None,
            (Some(_), _) => word.push(mark),
            (None, '\'' | '"') => quote = Some(mark),
            (None, _) if SHELL_SYNTAX.contains(&mark) => return None,
            (None, _) if mark == '|' || mark.is_whitespace() => {
                words.extend(Some(std::mem::take(&mut word)).filter(|word| !word.is_empty()));
                stages.extend((mark == '|').then(|| std::mem::take(&mut words)));
            }
            (None, _) => word.push(mark),
        }
    }
    quote.is_none().then_some(stages)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_give_their_file_and_channel() {
        for (command, file, channel, is_resampled) in [
            ("sox a.wav -t wavpcm -", "a.wav", None, false),
            ("sox -c 1 -t wavpcm -e signed-integer a.wav -t wavpcm -", "a.wav", None, false),
            (
                "/usr/bin/sox -V1 'a (1).mp3' -r16k -b16 -twav - remix 2 2>/dev/null",
                "a (1).mp3",
                Some(2),
                true,
            ),
            ("cat a.wav | sox -t wav - -c 1 -b 16 -t wav - rate -v 8000", "a.wav", None, true),
            (
                "ffmpeg -threads 1 -i a.flac -ar 8000 -map_channel 0.0.1  -f wav -threads 1 pipe:1",
                "a.flac",
                Some(2),
                true,
            ),
            (
                "ffmpeg -hide_banner -i \"a b.mp4\" -vn -af 'pan=mono|c0=c2' -f wav -",
                "a b.mp4",
                Some(3),
                false,
            ),
            (
                "sph2pipe a.sph -f wav -c 2 -p | ffmpeg -threads 1 -i pipe:0 -ar 8000 -f wav pipe:1",
                "a.sph",
                Some(2),
                true,
            ),
        ] {
            let read = Conversion::parse(command).unwrap();
            assert_eq!(
                (&*read.file, read.channels.chosen().map(usize::from), read.is_resampled),
                (file, channel, is_resampled)
            );
        }
    }

    #[test]
    fn whatever_changes_the_sound_or_needs_a_shell_is_refused() {
        for command in [
            "cat a.wav | sox -t wav - -t wav - speed 1.1",
            "sox --vol 0.5 a.wav -t wav -",
            "sox a.wav b.wav -t wav -",
            "sox a.wav -t wav - trim 1 2",
            "sox -t raw a.wav -t wav -",
            "sox - -t wav -",
            "cat a.wav | sox b.wav -t wav -",
            "sph2pipe -c 1 a.sph | sox - -t wav - remix 2",
            "ffmpeg -i a.wav -af volume=2 -f wav -",
            "ffmpeg -f s16le -i a.wav -f wav -",
            "ffmpeg -i a.wav -map_channel 0.0.0 -map_channel 0.0.1 -f wav -",
            "cat \"$DATA/a.wav\"",
            "cat 'a.wav",
            "cat a.wav; true",
            "cat a.wav || cat -",
            "",
        ] {
            assert!(
                Conversion::parse(command).is_err_and(|problem| problem.contains("never run")),
                "{command}"
            );
        }
    }
}

//! Formats that no crate here decodes, read through the system's `ffmpeg`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, Read, Seek, Write};
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::{Command, Stdio};

use super::encoding::ByteOrder::Big;
use super::mixer::Mixer;
use super::payload::{damage_warning, how_much_was_read};
use super::refusal::{Decoded, Refusal};
use super::timeline::{NOTABLE_LAG_SECONDS, lag_warning};

pub(super) const PROGRAM_VARIABLE: &str = "EARWRIGHT_FFMPEG";
const NOT_FOUND: &str = "which is read through ffmpeg, but that was not found";
const INSTALL_COMMAND: &str = cfg_select! {
    target_os = "macos" => "brew install ffmpeg",
    windows => "winget install Gyan.FFmpeg",
    _ => "sudo apt install ffmpeg",
};
/// With `-xerror` it stops at a packet that it cannot decode, where it would skip it and shift all later times.
const INPUT_OPTIONS: &str = "-nostdin -v warning -xerror -max_alloc 268435456 -threads 1 -guess_layout_max 0 \
                             -protocol_whitelist file";
/// Sun AU of floats, whose header is the simplest that has the rate and the channels.
const OUTPUT_OPTIONS: &str = "-map 0:a:0 -map_metadata -1 -c:a pcm_f32be -flush_packets 1 -f au pipe:1";
/// Said of undamaged files, or about options that the user cannot set.
const HARMLESS_REMARKS: [&str; 3] =
    ["To ignore this", "Estimating duration from bitrate", "Could not update timestamps"];
const MAX_LOG_BYTES: u64 = 1 << 20;
const MAX_REMARKS: usize = 3;
const MAX_CHANNELS: u64 = 255;
const BLOCK_FRAMES: usize = 4096;

/// A file for ffmpeg, and what is already known of it.
pub(super) struct Input<'a> {
    /// Completes "the file is".
    pub format: &'a str,
    /// Forced, so that no file can be taken for a playlist or a script that names others.
    pub demuxer: &'static str,
    pub bytes: &'a [u8],
    pub is_whole_file: bool,
    pub promised_frames: Option<u64>,
}

impl<'a> Input<'a> {
    pub(super) fn new(format: &'a str, demuxer: &'static str, bytes: &'a [u8]) -> Self {
        Self { format, demuxer, bytes, is_whole_file: true, promised_frames: None }
    }

    pub(super) fn decode(&self, channel: Option<NonZeroUsize>) -> Decoded {
        // A copy of the bytes that were sniffed: the user's file name never reaches ffmpeg.
        let mut copy = tempfile::NamedTempFile::new().map_err(failure)?;
        copy.write_all(self.bytes).map_err(failure)?;
        let mut log = tempfile::tempfile().map_err(failure)?;
        let mut child = match self.command(copy.path()).stderr(log.try_clone().map_err(failure)?).spawn() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let format = self.format;
                return Err(Refusal::Invalid(format!(
                    "is {format}, {NOT_FOUND}; install it with `{INSTALL_COMMAND}`"
                )));
            }
            spawned => spawned.map_err(failure)?,
        };
        let mixer = child.stdout.take().map_or(Ok(None), |output| read_samples(output, channel));
        if mixer.is_err() {
            // It fails only if the child has ended already.
            let _ = child.kill();
        }
        let status = child.wait().map_err(failure)?;
        let mixer = mixer?;
        if status.code().is_none() {
            return Err(failure(status));
        }
        let Log { remarks, lag_seconds } = Log::read(&mut log, copy.path()).map_err(failure)?;
        let Some(mixer) = mixer.filter(|mixer| mixer.frames() > 0) else {
            let cause = remarks.map(|remarks| format!(" ({remarks})")).unwrap_or_default();
            return Err(Refusal::damaged(format!("ffmpeg finds no samples in it{cause}")));
        };
        let (audio, mut warnings) = mixer.finish()?;
        let missed_promise = self.promised_frames.filter(|&frames| frames > audio.samples.len() as u64);
        if missed_promise.is_some() || !self.is_whole_file || !status.success() {
            warnings.push(damage_warning(&audio, missed_promise));
        }
        warnings.extend(remarks.map(|remarks| {
            let read = how_much_was_read(&audio, None);
            format!("{read}, but ffmpeg says: {remarks}; if sound is lost or times are shifted, copy or export it again")
        }));
        warnings.extend(lag_warning(lag_seconds));
        Ok((audio, warnings))
    }

    fn command(&self, file: &Path) -> Command {
        let program = std::env::var_os(PROGRAM_VARIABLE).filter(|program| !program.is_empty());
        let mut command = Command::new(program.unwrap_or_else(|| "ffmpeg".into()));
        let mut url = OsString::from("file:");
        url.push(file);
        // Players show where a recording of these starts, and play a part of an Ogg stream from 0.
        let own_start = matches!(self.demuxer, "matroska" | "mov").then_some("-copyts");
        command
            .args(INPUT_OPTIONS.split_whitespace())
            .args(own_start)
            .args(["-f", self.demuxer, "-i"])
            .arg(url);
        // Browsers write times that jitter, so the samples are counted afresh. Whenever the count falls
        // further behind the file's time, the lag is logged at the level of a warning, 24.
        let log_lag = format!("if(gt(T-N/SR,ld(0)+{NOTABLE_LAG_SECONDS}),print(st(0,T-N/SR),24))");
        command.arg("-af").arg(format!("asetpts='{log_lag};N/SR/TB'"));
        command.args(OUTPUT_OPTIONS.split_whitespace()).stdin(Stdio::null()).stdout(Stdio::piped());
        command.env_remove("FFREPORT").env("AV_LOG_FORCE_NOCOLOR", "1");
        command
    }
}

/// Leaves one of the problems that installing ffmpeg would mend, and counts the other files in it.
pub(crate) fn merge_missing_ffmpeg(problems: &mut Vec<(usize, String)>) {
    let Some(first) = problems.iter().position(|(_, problem)| problem.contains(NOT_FOUND)) else { return };
    let merged = problems.extract_if(first + 1.., |(_, problem)| problem.contains(NOT_FOUND));
    // Each channel of a file repeats its problem.
    let mut others: BTreeSet<_> = merged.map(|(_, problem)| problem).collect();
    others.remove(&problems[first].1);
    if !others.is_empty() {
        problems[first].1 += &format!("; that makes all {} such files readable", others.len() + 1);
    }
}

/// `None` if there is not even a header.
pub(super) fn read_samples(
    mut output: impl Read,
    channel: Option<NonZeroUsize>,
) -> Result<Option<Mixer>, Refusal> {
    let mut read = |bytes: u64| {
        let mut block = Vec::new();
        output.by_ref().take(bytes).read_to_end(&mut block).map(|_| block).map_err(failure)
    };
    let Ok(header) = <[u8; 24]>::try_from(read(24)?) else { return Ok(None) };
    let [header_bytes, rate_hz, channels] = [4, 16, 20].map(|at| Big.read(&header[at..at + 4]));
    if !header.starts_with(b".snd") || !(24..1024).contains(&header_bytes) {
        return Err(failure("its output is not audio"));
    }
    if !(1..=MAX_CHANNELS).contains(&channels) {
        return Err(Refusal::damaged(format!("it has {channels} channels")));
    }
    read(header_bytes - 24)?;
    let channels = channels as usize;
    let mut mixer = Mixer::new(0, channels, rate_hz as u32, channel)?;
    loop {
        let block = read((BLOCK_FRAMES * channels * size_of::<f32>()) as u64)?;
        let (samples, _) = block.as_chunks();
        if samples.is_empty() {
            return Ok(Some(mixer));
        }
        Mixer::check_length((mixer.frames() + samples.len() / channels) as u64, channels)?;
        mixer.extend(samples, |&bytes| f32::from_be_bytes(bytes));
    }
}

/// What ffmpeg said.
struct Log {
    /// The first lines, without the addresses and the temporary name that differ from run to run.
    remarks: Option<String>,
    lag_seconds: f64,
}

impl Log {
    fn read(log: &mut (impl Read + Seek), copy: &Path) -> io::Result<Self> {
        let mut bytes = Vec::new();
        log.rewind()?;
        log.take(MAX_LOG_BYTES).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes).replace(&format!("file:{}", copy.display()), "the file");
        let lines = text.lines().map(|line| {
            line.strip_prefix('[').and_then(|line| line.rsplit_once("] ")).map_or(line, |(_, rest)| rest)
        });
        let lag = |line: &str| line.trim().parse::<f64>().ok();
        let remarks: Vec<String> = lines
            .clone()
            .filter(|line| {
                lag(line).is_none() && !HARMLESS_REMARKS.iter().any(|remark| line.contains(remark))
            })
            .map(|line| line.trim().trim_end_matches('.').replace(char::is_control, ""))
            .filter(|line| !line.is_empty() && !line.starts_with("Last message repeated"))
            .take(MAX_REMARKS)
            .collect();
        let remarks = (!remarks.is_empty()).then(|| remarks.join(", "));
        Ok(Self { remarks, lag_seconds: lines.filter_map(lag).fold(0.0, f64::max) })
    }
}

fn failure(cause: impl std::fmt::Display) -> Refusal {
    Refusal::Invalid(format!(
        "could not be read through ffmpeg: {cause}; check that ffmpeg runs and that the temporary folder has room"
    ))
}

//! What Symphonia leaves undone in an MP4 file: mending a cut, and telling which samples are the recording.

use std::borrow::Cow;
use std::ops::Range;

use symphonia::core::formats::Track;

use super::encoding::ByteOrder::Big;
use super::refusal::Refusal;
use super::tags;

pub(super) const ALL_FRAMES: Range<u64> = 0..u64::MAX;

/// The boxes up to the first damage, and whether they are all that there is.
pub(super) fn intact_boxes(file: &[u8]) -> Result<(Cow<'_, [u8]>, bool), Refusal> {
    index(file)?;
    // Symphonia counts through a fragment's packets before it looks for them.
    let runs =
        boxes(file, b"moof").flat_map(|body| boxes(body, b"traf")).flat_map(|body| boxes(body, b"trun"));
    if runs.filter_map(|run| run.get(4..8)).map(|count| Big.read(count)).sum::<u64>() > file.len() as u64 {
        return Err(Refusal::damaged("it claims more packets than it has bytes"));
    }
    let mut rest = file;
    while next_box(&mut rest).is_some() {}
    let intact = &file[..file.len() - rest.len()];
    Ok(match rest.get(4..) {
        // Symphonia would skip all the packets of a box that is cut short.
        Some(cut) if cut.starts_with(b"mdat") => {
            ([intact, &(rest.len() as u32).to_be_bytes(), cut].concat().into(), false)
        }
        _ => (intact.into(), tags::is_tag_or_padding(rest)),
    })
}

/// The body of the `moov` box, which describes the tracks.
fn index(file: &[u8]) -> Result<&[u8], Refusal> {
    find(file, &[b"moov"])
        .ok_or_else(|| Refusal::damaged("it has no index (`moov`), as when a recording or a copy is cut off"))
}

/// The frames of `track` between the encoder's delay and its padding, as far as the file states them.
pub(super) fn recorded_frames(file: &[u8], track: &Track, rate_hz: u32) -> Result<Range<u64>, Refusal> {
    let index = index(file)?;
    let body = track_box(index, track);
    let to_frames = |ticks: u64, ticks_per_second: Option<u64>| {
        let frames = (u128::from(ticks) * u128::from(rate_hz)).checked_div(ticks_per_second?.into());
        u64::try_from(frames?).ok()
    };
    let edited = match edits(body)[..] {
        [] => None,
        [(start, length)] => to_frames(start, field_after_dates(body, &[b"mdia", b"mdhd"])).map(|start| {
            let movie_scale = field_after_dates(index, &[b"mvhd"]);
            // The index of a fragmented file is written before its length is known.
            let is_known = length > 0 && find(index, &[b"mvex"]).is_none();
            let length = to_frames(length, movie_scale).filter(|_| is_known);
            let end = start.saturating_add(length.unwrap_or(u64::MAX));
            // An edit's length is rounded to the movie's coarse ticks, and the track's is not.
            let tick = to_frames(1, movie_scale).unwrap_or(0);
            start..track.num_frames.filter(|frames| frames.abs_diff(end) <= tick + 1).unwrap_or(end)
        }),
        _ => return Err(Refusal::Unsupported("spliced from several edits".to_owned())),
    };
    let delayed = edited.clone().filter(|frames| frames.start > 0);
    Ok(delayed.or_else(|| itunes_frames(index)).or(edited).unwrap_or(ALL_FRAMES))
}

/// The ticks that the packets of a track are timed in, and the times that Symphonia does not add to theirs.
pub(super) struct Clock {
    ticks_per_second: f64,
    /// Before the track begins.
    wait_seconds: f64,
    /// The tick at which the last fragment starts, and its packets.
    last_fragment: Option<(u64, usize)>,
}

impl Clock {
    pub(super) fn of(file: &[u8], track: &Track) -> Option<Self> {
        let index = index(file).ok()?;
        let body = track_box(index, track);
        let scale = |parent, path| {
            field_after_dates(parent, path).filter(|&ticks| ticks > 0).map(|ticks| ticks as f64)
        };
        let waits = all_edits(body).take_while(|(start, _)| start.is_none()).map(|(_, length)| length as f64);
        let is_track = |fragment: &&[u8]| {
            find(fragment, &[b"tfhd"]).and_then(|header| header.get(4..8))
                == Some(&track.id.to_be_bytes()[..])
        };
        let last = boxes(file, b"moof").flat_map(|body| boxes(body, b"traf")).filter(is_track).last();
        let last_fragment = last.and_then(|fragment| {
            let header = find(fragment, &[b"tfdt"])?;
            let start = header.get(4..if *header.first()? == 1 { 12 } else { 8 })?;
            let packets: u64 =
                boxes(fragment, b"trun").filter_map(|run| run.get(4..8)).map(|count| Big.read(count)).sum();
            Some((Big.read(start), usize::try_from(packets).ok()?))
        });
        Some(Self {
            ticks_per_second: scale(body, &[b"mdia", b"mdhd"])?,
            wait_seconds: waits.sum::<f64>() / scale(index, &[b"mvhd"])?,
            last_fragment,
        })
    }

    /// By how much the end of the audio is heard later than its count of samples says. `packets` are all of
    /// the track's: the tick of each, and the seconds that were decoded before it.
    pub(super) fn lag_seconds(&self, packets: &[(u64, f64)]) -> f64 {
        let fragment = self
            .last_fragment
            .and_then(|(tick, count)| Some((tick, packets.get(packets.len().checked_sub(count)?)?.1)));
        let lags = packets.last().copied().into_iter().chain(fragment);
        self.wait_seconds
            + lags.map(|(tick, seconds)| tick as f64 / self.ticks_per_second - seconds).fold(0.0, f64::max)
    }
}

fn track_box<'a>(index: &'a [u8], track: &Track) -> &'a [u8] {
    let is_track = |body: &&[u8]| field_after_dates(body, &[b"tkhd"]) == Some(track.id.into());
    boxes(index, b"trak").find(is_track).unwrap_or_default()
}

/// The first few parts that are played.
fn edits(track: &[u8]) -> Vec<(u64, u64)> {
    all_edits(track).filter_map(|(start, length)| Some((start?, length))).take(2).collect()
}

/// The start of each edit in the track's ticks, which a wait has none of, and its length in the movie's.
fn all_edits(track: &[u8]) -> impl Iterator<Item = (Option<u64>, u64)> {
    let list = find(track, &[b"edts", b"elst"]).unwrap_or_default();
    let width = if list.first() == Some(&1) { 8 } else { 4 };
    list.get(8..).unwrap_or_default().chunks_exact(2 * width + 4).map(move |entry| {
        let is_played = entry[width] < 0x80;
        (is_played.then(|| Big.read(&entry[width..2 * width])), Big.read(&entry[..width]))
    })
}

/// Apple's encoders state the delay, the padding and the length as hexadecimal text in a tag.
fn itunes_frames(index: &[u8]) -> Option<Range<u64>> {
    let items = find(find(index, &[b"udta", b"meta"])?.get(4..)?, &[b"ilst"])?;
    let is_tag = |item: &&[u8]| find(item, &[b"name"]).is_some_and(|name| name.ends_with(b"iTunSMPB"));
    let text = find(boxes(items, b"----").find(is_tag)?, &[b"data"])?.get(8..)?;
    let mut numbers = str::from_utf8(text).ok()?.split_whitespace().map(|hex| u64::from_str_radix(hex, 16));
    let (delay, length) = (numbers.nth(1)?.ok()?, numbers.nth(1)?.ok()?);
    Some(delay..if length == 0 { u64::MAX } else { delay.saturating_add(length) })
}

/// The id in a track's header, or the ticks in a second in that of a movie or its media.
fn field_after_dates(parent: &[u8], path: &[&[u8; 4]]) -> Option<u64> {
    let header = find(parent, path)?;
    let at = if *header.first()? == 1 { 20 } else { 12 };
    Some(Big.read(header.get(at..at + 4)?))
}

fn find<'a>(parent: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(parent, |parent, kind| boxes(parent, kind).next())
}

/// The bodies of the boxes of one `kind`.
fn boxes<'a>(mut rest: &'a [u8], kind: &[u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    std::iter::from_fn(move || next_box(&mut rest))
        .filter(move |(found, _)| found == kind)
        .map(|(_, body)| body)
}

/// Takes a whole box from `rest`, and gives its kind and its body.
fn next_box<'a>(rest: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let (header_bytes, size) = match Big.read(rest.get(..4)?) {
        0 => (8, rest.len() as u64),
        1 => (16, Big.read(rest.get(8..16)?)),
        size => (8, size),
    };
    let (whole, after) = rest.split_at_checked(usize::try_from(size).ok()?)?;
    let parts = (whole.get(4..8)?, whole.get(header_bytes..)?);
    *rest = after;
    Some(parts)
}

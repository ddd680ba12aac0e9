//! IMA and Microsoft ADPCM as WAV files hold them. Symphonia's decoder stops at two channels.

use std::num::NonZeroUsize;

use super::limits::FULL_SCALE_16_BIT;
use super::mixer::Mixer;
use super::refusal::{Decoded, Refusal};

#[rustfmt::skip]
const IMA_STEPS: [i32; 89] = [
    7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66, 73, 80, 88,
    97, 107, 118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449, 494, 544, 598, 658,
    724, 796, 876, 963, 1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272, 2499, 2749, 3024, 3327, 3660,
    4026, 4428, 4871, 5358, 5894, 6484, 7132, 7845, 8630, 9493, 10442, 11487, 12635, 13899, 15289, 16818,
    18500, 20350, 22385, 24623, 27086, 29794, 32767,
];
const IMA_INDEX_CHANGES: [isize; 8] = [-1, -1, -1, -1, 2, 4, 6, 8];
/// In 256ths, as are the predictors.
const MICROSOFT_STEP_FACTORS: [i64; 16] =
    [230, 230, 230, 230, 307, 409, 512, 614, 768, 614, 512, 409, 307, 230, 230, 230];
const MICROSOFT_PREDICTORS: [[i64; 2]; 7] =
    [[256, 0], [512, -256], [0, 0], [192, 64], [240, 0], [460, -208], [392, -232]];

pub(super) enum Variant {
    Ima,
    /// With the weights of the last two samples in each predictor.
    Microsoft(Vec<[i64; 2]>),
}

impl Variant {
    /// `table` is the predictors that the format chunk lists, if any.
    pub(super) fn microsoft(table: &[u8]) -> Self {
        let listed = table.chunks_exact(4).map(|pair| [word(pair, 0), word(pair, 2)]);
        Self::Microsoft(if table.len() < 4 { MICROSOFT_PREDICTORS.to_vec() } else { listed.collect() })
    }
}

/// A stream of blocks, each of which starts afresh from a header.
pub(super) struct Adpcm {
    pub variant: Variant,
    pub channels: usize,
    pub block_bytes: usize,
    /// As the format chunk states it, which may leave the end of each block unused.
    pub block_frames: Option<usize>,
}

impl Adpcm {
    /// `stated_frames` is the count in the `fact` chunk.
    pub(super) fn decode(
        &self,
        data: &[u8],
        stated_frames: Option<usize>,
        sample_rate_hz: u32,
        channel: Option<NonZeroUsize>,
    ) -> Decoded {
        if self.channels == 0 || self.frames_in(self.block_bytes) == 0 {
            let (channels, bytes) = (self.channels, self.block_bytes);
            return Err(Refusal::damaged(format!(
                "its header puts {channels} channels in blocks of {bytes} bytes"
            )));
        }
        let block_frames = self.frames_in(self.block_bytes);
        let stored =
            data.len() / self.block_bytes * block_frames + self.frames_in(data.len() % self.block_bytes);
        // The count is there to drop the last block's padding. Some writers get it wrong by far more.
        let fits =
            |frames: &usize| stored.checked_sub(*frames).is_some_and(|padding| padding <= block_frames);
        let stated_frames = stated_frames.filter(|&frames| frames > 0);
        let frames = stated_frames.filter(fits).unwrap_or(stored);

        let mut mixer = Mixer::new(frames as u64, self.channels, sample_rate_hz, channel)?;
        let (mut steps, mut is_damaged) = (Vec::new(), false);
        for block in data.chunks(self.block_bytes) {
            steps.resize(self.frames_in(block.len()).min(frames - mixer.frames()) * self.channels, 0);
            is_damaged = !steps.is_empty() && self.decode_block(block, &mut steps).is_none();
            if is_damaged {
                break;
            }
            mixer.extend(&steps, |&step| f32::from(step) / FULL_SCALE_16_BIT);
        }
        let (audio, mut warnings) = mixer.finish()?;
        if is_damaged {
            warnings.push(super::payload::damage_warning(&audio, Some(frames as u64)));
        }
        // libsndfile divides the count by the channels.
        if let Some(stated) =
            stated_frames.filter(|&stated| stated < frames && !fits(&(stated * self.channels)))
        {
            warnings
                .push(format!("its header counts {stated} samples, but it holds {frames}; read them all"));
        }
        Ok((audio, warnings))
    }

    fn frames_in(&self, block_bytes: usize) -> usize {
        let channels = self.channels;
        let room = match self.variant {
            // Channels take turns of four bytes, so only a single one can use part of a turn.
            Variant::Ima if channels == 1 => block_bytes.checked_sub(4).map(|bytes| 1 + 2 * bytes),
            Variant::Ima => block_bytes.checked_sub(4 * channels).map(|bytes| 1 + bytes / (4 * channels) * 8),
            Variant::Microsoft(_) => {
                block_bytes.checked_sub(7 * channels).map(|bytes| 2 + 2 * bytes / channels)
            }
        };
        room.unwrap_or(0).min(self.block_frames.unwrap_or(usize::MAX))
    }

    /// Fills `steps` with interleaved samples, unless the block's header is impossible.
    fn decode_block(&self, block: &[u8], steps: &mut [i16]) -> Option<()> {
        (0..self.channels).try_for_each(|channel| {
            let output = steps.iter_mut().skip(channel).step_by(self.channels);
            match &self.variant {
                Variant::Ima => decode_ima(block, channel, self.channels, output),
                Variant::Microsoft(table) => decode_microsoft(block, channel, self.channels, table, output),
            }
        })
    }
}

fn decode_ima<'a>(
    block: &[u8],
    channel: usize,
    channels: usize,
    mut output: impl Iterator<Item = &'a mut i16>,
) -> Option<()> {
    let (mut sample, mut index) = (word(block, 4 * channel), usize::from(block[4 * channel + 2]));
    IMA_STEPS.get(index)?;
    *output.next()? = sample as i16;
    for (position, slot) in output.enumerate() {
        let byte = block[4 * (channels * (1 + position / 8) + channel) + position % 8 / 2];
        let (code, step) = (byte >> (4 * (position % 2)) & 15, i64::from(IMA_STEPS[index]));
        let shares = (0..3).filter(|bit| code & (4 >> bit) != 0).map(|bit| step >> bit);
        let change = (step >> 3) + shares.sum::<i64>();
        sample = clamp(if code & 8 == 0 { sample + change } else { sample - change });
        index =
            index.saturating_add_signed(IMA_INDEX_CHANGES[usize::from(code & 7)]).min(IMA_STEPS.len() - 1);
        *slot = sample as i16;
    }
    Some(())
}

fn decode_microsoft<'a>(
    block: &[u8],
    channel: usize,
    channels: usize,
    predictors: &[[i64; 2]],
    mut output: impl Iterator<Item = &'a mut i16>,
) -> Option<()> {
    let weights = predictors.get(usize::from(block[channel]))?;
    let [mut step, mut last, mut earlier] =
        [1, 3, 5].map(|field| word(block, field * channels + 2 * channel));
    [earlier, last].into_iter().zip(output.by_ref()).for_each(|(sample, slot)| *slot = sample as i16);
    for (frame, slot) in output.enumerate() {
        let position = frame * channels + channel;
        let code = block[7 * channels + position / 2] >> (4 - 4 * (position % 2)) & 15;
        let change = i64::from((code << 4) as i8 >> 4) * step;
        (earlier, last) = (last, clamp((last * weights[0] + earlier * weights[1]) / 256 + change));
        step = (step * MICROSOFT_STEP_FACTORS[usize::from(code)] / 256).clamp(16, i32::MAX.into());
        *slot = last as i16;
    }
    Some(())
}

fn word(bytes: &[u8], offset: usize) -> i64 {
    i16::from_le_bytes([bytes[offset], bytes[offset + 1]]).into()
}

fn clamp(sample: i64) -> i64 {
    sample.clamp(i16::MIN.into(), i16::MAX.into())
}

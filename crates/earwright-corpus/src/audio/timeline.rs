//! A container's own clock, which runs on where its audio starts late or has a gap.

/// Browsers write times that jitter by less.
pub(super) const NOTABLE_LAG_SECONDS: f64 = 0.1;

/// For samples that come up to `lag_seconds` before the times at which a player sounds them.
pub(super) fn lag_warning(lag_seconds: f64) -> Option<String> {
    (lag_seconds > NOTABLE_LAG_SECONDS).then(|| {
        format!(
            "its audio starts late or has gaps, which are left out, so times are up to {lag_seconds:.1} s earlier \
             than in a player; to keep the file's own times, convert it with \
             `ffmpeg -copyts -i INPUT -af aresample=async=1:first_pts=0 converted.wav`"
        )
    })
}

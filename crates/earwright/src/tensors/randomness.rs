//! Burn's random generator, of which a process has one, made to give the same draws at any thread count.

use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::tensor::{Device, Distribution, Tensor};

use crate::math;

/// Odd and irregular, so that seeds that are close share no draws.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// The seed of the draw numbered `draw` under `seed`.
pub(crate) fn nth_seed(seed: u64, draw: u64) -> u64 {
    seed.wrapping_mul(SPREAD).wrapping_add(draw)
}

/// The seed of what is called `name` under `seed`.
pub(crate) fn seed_for(name: &str, seed: u64) -> u64 {
    nth_seed(seed, name.bytes().fold(0, |hash: u64, byte| hash.rotate_left(8) ^ u64::from(byte)))
}

/// A seed from the generator of `device`.
pub(crate) fn drawn_seed(device: &Device) -> u64 {
    let draws = math::values(&Tensor::<1>::random([2], Distribution::Default, device));
    nth_seed(draws[0].to_bits(), draws[1].to_bits())
}

/// Seeds the generator of `device`, and keeps other threads' turns waiting until the result is dropped.
pub(crate) fn take_turn(device: &Device, seed: u64) -> MutexGuard<'static, ()> {
    static GENERATOR: Mutex<()> = Mutex::new(());
    let turn = GENERATOR.lock().unwrap_or_else(PoisonError::into_inner);
    device.seed(seed);
    turn
}

/// Whether `work` draws from the generator of `device`.
pub(crate) fn is_drawn_on_by(device: &Device, work: impl FnOnce()) -> bool {
    let next_draws = || math::values(&Tensor::<1>::random([4], Distribution::Default, device));
    let _turn = take_turn(device, 0);
    let undisturbed = next_draws();
    device.seed(0);
    work();
    next_draws() != undisturbed
}

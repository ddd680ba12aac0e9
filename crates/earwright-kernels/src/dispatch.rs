//! The choice of vector instructions, made at run time.

use pulp::{Arch, WithSimd};

/// Vector instructions that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// The widest available: AVX-512, AVX2 or NEON, or else portable scalar code.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// Every set that runs here, so that tests reach the ones that [`Self::best`] passes over.
    pub fn available() -> Vec<Self> {
        let mut sets = vec![Self(Arch::Scalar), Self::best()];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        sets.extend(pulp::x86::V3::try_new().map(|avx2| Self(Arch::V3(avx2))));
        sets.sort_by_key(|set| set.lanes());
        sets.dedup_by_key(|set| set.lanes());
        sets
    }

    /// How many `f32` values one vector holds.
    pub fn lanes(self) -> usize {
        struct Count;
        impl WithSimd for Count {
            type Output = usize;
            fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
                S::F32_LANES
            }
        }
        self.run(Count)
    }

    pub(crate) fn run<Job: WithSimd>(self, job: Job) -> Job::Output {
        self.0.dispatch(job)
    }
}

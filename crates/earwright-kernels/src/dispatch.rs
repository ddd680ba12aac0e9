//! The choice of vector instructions, made at run time.

use std::sync::LazyLock;

use pulp::{Arch, WithSimd};

/// Vector instructions that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(Arch);

impl InstructionSet {
    /// In the environment, it can name a narrower set than the widest.
    pub const VARIABLE: &str = "EARWRIGHT_INSTRUCTIONS";

    /// The widest available: AVX-512, AVX2 or NEON, or else portable scalar code; or the one that
    /// [`Self::VARIABLE`] names.
    pub fn best() -> Self {
        static BEST: LazyLock<InstructionSet> =
            LazyLock::new(|| InstructionSet::of_environment().unwrap_or(InstructionSet(Arch::new())));
        *BEST
    }

    /// The same, or what is wrong with a name that [`Self::best`] would pass over.
    pub fn of_environment() -> Result<Self, String> {
        let name = std::env::var(Self::VARIABLE).unwrap_or_default().trim().to_lowercase();
        let sets = Self::available();
        sets.iter().rfind(|set| name.is_empty() || name == set.name()).copied().ok_or_else(|| {
            let names = Vec::from_iter(sets.iter().map(|set| set.name())).join(", ");
            format!("is {name:?}; give one that this processor has: {names}")
        })
    }

    /// Every set that runs here, the narrowest first.
    pub fn available() -> Vec<Self> {
        let mut sets = vec![Self(Arch::Scalar), Self(Arch::new())];
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        sets.extend(pulp::x86::V3::try_new().map(|avx2| Self(Arch::V3(avx2))));
        sets.sort_by_key(|set| set.lanes());
        sets.dedup_by_key(|set| set.lanes());
        sets
    }

    /// As [`Self::VARIABLE`] gives it.
    pub fn name(self) -> &'static str {
        match self.lanes() {
            16 => "avx512",
            8 => "avx2",
            4 => "neon",
            _ => "scalar",
        }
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

use clap::Args;
use clap_complete::Shell;

use crate::output::{self, Outcome};

/// Print a script with which a shell completes earwright's commands and options
#[derive(Args)]
#[command(
    after_help = "Example:\n  earwright completions bash > ~/.local/share/bash-completion/completions/earwright"
)]
pub struct Completions {
    /// The shell
    shell: Shell,
}

impl Completions {
    pub fn execute(self, mut command: clap::Command) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "earwright", &mut script);
        output::print(String::from_utf8_lossy(&script).trim_end())
    }
}

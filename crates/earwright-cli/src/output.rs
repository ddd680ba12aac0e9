//! Results to standard output; progress, warnings and errors to standard error.

use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};

use earwright_experiment::Notice;
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

/// How a command ended. An error is shown, and makes the exit status 1.
pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Prints a line of results. A reader that has gone away, as `head` does, is no error.
pub fn print(line: impl Display) -> Outcome {
    match writeln!(stdout(), "{line}") {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the results: {error}").into())
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl Serialize) -> Outcome {
    print(serde_json::to_string(value)?)
}

/// Prints [`table_lines`].
pub fn print_table(rows: &[Vec<String>], text_columns: usize) -> Outcome {
    table_lines(rows, text_columns).try_for_each(print)
}

/// `rows` in columns: the first `text_columns` flush left, the others flush right.
pub fn table_lines(rows: &[Vec<String>], text_columns: usize) -> impl Iterator<Item = String> {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    rows.iter().map(move |row| {
        let cells = row.iter().enumerate().map(|(column, cell)| match column < text_columns {
            true => format!("{cell:<0$}", width(column)),
            false => format!("{cell:>0$}", width(column)),
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().into()
    })
}

pub fn show_error(error: &impl Display) {
    tell(format_args!("error: {error}"));
}

/// Writes to standard error. If that is closed, there is nobody to tell.
pub fn tell(line: impl Display) {
    let _ = writeln!(stderr(), "{line}");
}

/// Shows notices: progress as a bar on a terminal, and as lines elsewhere.
pub fn notifier() -> impl FnMut(Notice) {
    let mut bar: Option<ProgressBar> = None;
    move |notice| match notice {
        Notice::Progress { task, done, total, summary, .. } if stderr().is_terminal() => {
            bar.take_if(|earlier| earlier.prefix() != task).inspect(ProgressBar::finish_and_clear);
            let shown = bar.get_or_insert_with(|| new_bar(task, total));
            shown.set_message(summary);
            shown.set_position(done as u64);
            if let Some(finished) = bar.take_if(|_| done == total) {
                finished.finish();
            }
        }
        Notice::Progress { task, done, total, summary, .. } => {
            tell(format_args!("{task} {done}/{total}: {summary}"))
        }
        Notice::Epoch(_) => {}
        other => {
            if let Some(interrupted) = bar.take() {
                interrupted.abandon();
            }
            match other {
                Notice::Warning(warning) => tell(format_args!("warning: {warning}")),
                Notice::Note(note) => tell(note),
                _ => {}
            }
        }
    }
}

fn new_bar(task: String, total: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix:<20} {bar:16} {pos:>2}/{len:<2} {wide_msg}")
        .expect("a valid template");
    ProgressBar::new(total as u64).with_style(style).with_prefix(task)
}

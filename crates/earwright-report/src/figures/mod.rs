//! The figures. Each is drawn as SVG, and gives a notebook the arrays and the code to draw it again.

mod accuracy;
mod adaptation_curves;
mod alignment;
mod confusions;
mod cost;
mod curves;
mod exponents;
mod filter_counts;
mod filter_paths;
mod filters;
pub mod gains;
pub mod gradients;
mod groups;
mod speakers;
mod word_errors;

use std::collections::{BTreeMap, BTreeSet};

use crate::arrays::Arrays;
use crate::grid::Grid;
use crate::plot::text_width;
use crate::text::file_stem;
use crate::{RunReport, SystemReport};

/// How many systems get a figure of each kind, or a row in the matrix of p-values.
pub const MOST_SYSTEMS: usize = 12;

pub trait Drawing {
    fn svg(&self, title: &str) -> String;

    /// Saves the figure's data, and returns a call of the section's Python function.
    fn python(&self, arrays: &mut Arrays) -> String;

    /// What the figure leaves out.
    fn omission(&self) -> Option<String> {
        None
    }

    /// The further systems that it shows just as well.
    fn also_of(&self) -> &[&str] {
        &[]
    }
}

pub struct Figure<'a> {
    /// A file name without its extension, unique in the run.
    pub stem: String,
    /// The systems that it shows; empty if it shows them all.
    pub system: String,
    pub svg: String,
    pub drawing: Box<dyn Drawing + 'a>,
}

/// What the figures of one kind share.
pub struct Kind {
    pub id: &'static str,
    pub title: &'static str,
    pub caption: &'static str,
    /// Python that defines the function which draws them.
    pub python: &'static str,
}

pub struct Section<'a> {
    pub kind: &'static Kind,
    pub caption: String,
    pub figures: Vec<Figure<'a>>,
    /// A table of systems, below the figures.
    pub grid: Option<Grid<'a>>,
}

/// The figures that `run` has data for, in the report's order. The verdicts have one more.
pub fn sections(run: &RunReport) -> Vec<Section<'_>> {
    let (alignment, is_of_sentences) = (run.alignment.as_ref(), run.is_of_sentences());
    let [scores, weights, path] = match is_of_sentences {
        true => [&accuracy::SENTENCE_KIND, &exponents::SENTENCE_KIND, &alignment::SENTENCE_KIND],
        false => [&accuracy::KIND, &exponents::KIND, &alignment::KIND],
    };
    let mut sections = vec![
        Section::new(&filter_counts::KIND, filter_counts::FilterCounts::of(run).map(|drawing| ("", drawing))),
        Section::new(scores, accuracy::Accuracies::of(run).map(|drawing| ("", drawing))),
        Section {
            grid: Grid::of_quantiser_costs(run),
            ..Section::new(&cost::KIND, cost::Costs::of(run).map(|drawing| ("", drawing)))
        },
        Section::of_training(&curves::KIND, run, curves::Curves::of),
        Section::of_training(&groups::KIND, run, groups::Groups::of),
        Section::by_system(&filters::KIND, run, |system| filters::FilterBank::once_in(run, system)),
        Section::of_training(&filter_paths::KIND, run, filter_paths::FilterPaths::of),
        Section::new(
            &adaptation_curves::KIND,
            adaptation_curves::AdaptationCurves::of(run).map(|drawing| ("", drawing)),
        ),
        Section::by_system(&speakers::KIND, run, speakers::SpeakerFilters::of),
        Section::by_system(weights, run, exponents::Exponents::of),
        if is_of_sentences {
            Section::by_system(&word_errors::KIND, run, |system| word_errors::FrequentErrors::of(run, system))
        } else {
            Section::by_system(&confusions::KIND, run, |system| confusions::Confusions::of(run, system))
        },
        Section::new(
            path,
            alignment.and_then(|item| {
                Some((item.system.as_str(), alignment::Spectrogram::of(item, is_of_sentences)?))
            }),
        ),
    ];
    sections.retain(|section| !section.figures.is_empty() || section.grid.is_some());
    sections
}

impl<'a> Section<'a> {
    pub fn new<D: Drawing + 'a>(
        kind: &'static Kind,
        drawings: impl IntoIterator<Item = (&'a str, D)>,
    ) -> Self {
        let mut taken = BTreeSet::new();
        let figure = |(system, drawing): (&'a str, D)| {
            // In lower case, for file systems that ignore case.
            let wanted = file_stem(&format!("{} {system}", kind.id)).to_lowercase();
            let (mut stem, mut copy) = (wanted.clone(), 1);
            while !taken.insert(stem.clone()) {
                copy += 1;
                stem = format!("{wanted}-{copy}");
            }
            let title =
                if system.is_empty() { kind.title.into() } else { format!("{}: {system}", kind.title) };
            let system = [&[system][..], drawing.also_of()].concat().join(", ");
            Figure { stem, system, svg: drawing.svg(&title), drawing: Box::new(drawing) }
        };
        let figures = drawings.into_iter().map(figure).collect();
        Self { kind, caption: kind.caption.into(), figures, grid: None }
    }

    fn by_system<D: Drawing + 'a>(
        kind: &'static Kind,
        run: &'a RunReport,
        drawing: impl Fn(&'a SystemReport) -> Option<D>,
    ) -> Self {
        Self::after(&[], kind, run, drawing)
    }

    /// The same, but the unlisted systems come first, since the others start from them.
    fn of_training<D: Drawing + 'a>(
        kind: &'static Kind,
        run: &'a RunReport,
        drawing: impl Fn(&'a SystemReport) -> Option<D>,
    ) -> Self {
        Self::after(&run.unlisted, kind, run, drawing)
    }

    fn after<D: Drawing + 'a>(
        unlisted: &'a [SystemReport],
        kind: &'static Kind,
        run: &'a RunReport,
        drawing: impl Fn(&'a SystemReport) -> Option<D>,
    ) -> Self {
        let before: Vec<_> = unlisted
            .iter()
            .filter_map(|system| Some((system, drawing(system)?)))
            .take(MOST_SYSTEMS)
            .collect();
        let (shown, has_more) = most_accurate(run, MOST_SYSTEMS, drawing);
        let named = before.into_iter().chain(shown).map(|(system, drawing)| (&*system.name, drawing));
        let mut section = Self::new(kind, named);
        if has_more {
            section.caption += &match run.families() {
                [] => format!(" Only the {MOST_SYSTEMS} most accurate systems are drawn."),
                _ => format!(" Only {MOST_SYSTEMS} systems are drawn, the most accurate of each family."),
            };
        }
        section
    }
}

/// The `count` most accurate systems that have a `part`, in the run's order, and whether others do.
/// Families take turns, or the easiest condition would fill every place.
pub fn most_accurate<'a, T>(
    run: &'a RunReport,
    count: usize,
    part: impl Fn(&'a SystemReport) -> Option<T>,
) -> (Vec<(&'a SystemReport, T)>, bool) {
    let mut ranked: Vec<_> = run.systems.iter().enumerate().collect();
    ranked.sort_by(|(_, a), (_, b)| b.test.accuracy.total_cmp(&a.test.accuracy));
    let mut turns = BTreeMap::<_, usize>::new();
    let mut ranked: Vec<_> = ranked
        .into_iter()
        .map(|(place, system)| {
            let family = run.family_and_row(system).map(|(family, _)| family);
            let turn = turns.entry(family).or_default();
            *turn += 1;
            ((*turn, family.is_none()), place, system)
        })
        .collect();
    ranked.sort_by_key(|(turn, ..)| *turn);
    let mut parts =
        ranked.into_iter().filter_map(|(_, place, system)| Some((place, (system, part(system)?))));
    let mut chosen: Vec<_> = parts.by_ref().take(count).collect();
    chosen.sort_by_key(|(place, _)| *place);
    (chosen.into_iter().map(|(_, entry)| entry).collect(), parts.next().is_some())
}

fn widest(labels: &[String]) -> f64 {
    labels.iter().map(|label| text_width(label)).fold(0.0, f64::max)
}

//! How each test speaker's filters differ from the shared ones.

use super::{Drawing, Kind};
use crate::SystemReport;
use crate::arrays::Arrays;
use crate::plot::{Area, Axes, COLUMN_WIDTH, Scale, Svg, colour};
use crate::text::{python_list, shortened};

pub const KIND: Kind = Kind {
    id: "speakers",
    title: "Speakers' filters",
    caption: "A line for each test speaker: how far adaptation moved each filter's centre, and how it changed its gain. A \
              short vocal tract moves the filters up.",
    python: include_str!("python/speakers.py"),
};

/// More lines than this could not be told apart by their colours.
const MAX_NAMED: usize = 8;
const MAX_DRAWN: usize = 100;

pub struct SpeakerFilters {
    names: Vec<String>,
    /// `[speaker][filter]`: the centre, its shift and the change of gain.
    filters: Vec<Vec<[f64; 3]>>,
    left_out: usize,
}

impl SpeakerFilters {
    pub fn of(system: &SystemReport) -> Option<Self> {
        let channels =
            system.speakers.iter().map(|speaker| speaker.filters.len()).max().filter(|&count| count > 0)?;
        let mut whole = system.speakers.iter().filter_map(|speaker| {
            let filters: Vec<[f64; 3]> =
                speaker.filters.iter().filter_map(|row| row[..].try_into().ok()).collect();
            (filters.len() == channels).then(|| (shortened(&speaker.name, 16), filters))
        });
        let (names, filters): (Vec<_>, Vec<_>) = whole.by_ref().take(MAX_DRAWN).unzip();
        (!names.is_empty()).then(|| Self { names, filters, left_out: whole.count() })
    }

    fn named(&self) -> &[String] {
        if self.names.len() <= MAX_NAMED { &self.names } else { &[] }
    }
}

impl Drawing for SpeakerFilters {
    fn svg(&self, title: &str) -> String {
        let (mut svg, all) = (Svg::default(), || self.filters.iter().flatten());
        let mut area = Area { left: Axes::BESIDE, top: 4.0, width: COLUMN_WIDTH - 82.0, height: 116.0 };
        let keys: Vec<_> = self.named().iter().cloned().zip((0..).map(colour::series)).collect();
        area.top += svg.legend(area, &keys) + 8.0;
        let x = Scale::spanning(all().map(|filter| filter[0]));
        for (column, label, x_title) in [(1, "Shift (%)", ""), (2, "Gain (dB)", "Shared centre (Hz)")] {
            let axes = Axes {
                area,
                x,
                y: Scale::spanning(all().map(|filter| filter[column]).chain([0.0])).padded(),
            };
            axes.y_axis(&mut svg, label);
            for (at, filters) in self.filters.iter().enumerate() {
                let points: Vec<_> =
                    filters.iter().map(|filter| axes.at(filter[0], filter[column])).collect();
                svg.line(&points, colour::series(at), 1.2);
            }
            axes.x_axis(&mut svg, x_title);
            area.top = area.bottom() + Axes::BELOW;
        }
        svg.finish(title, COLUMN_WIDTH, area.top)
    }

    fn python(&self, arrays: &mut Arrays) -> String {
        let shape = [self.filters.len(), self.filters[0].len(), 3];
        let filters = arrays.shaped("filters", &shape, self.filters.concat().as_flattened());
        format!("draw_speakers(\n    {},\n    {filters},\n)", python_list(self.named()))
    }

    fn omission(&self) -> Option<String> {
        (self.left_out > 0).then(|| format!("{} more speakers are not drawn.", self.left_out))
    }
}

//! The record of a detector's settings. Building a detector from it checks every field.

use serde::{Deserialize, Serialize};

use super::ensure;
use crate::detector::{Builder, Detector, Missing, Settings};
use crate::error::{Error, Result};
use crate::evidence::Direction;
use crate::model::{self, Gaussian, Model, PerColumn, with_models};
use crate::pruning::Pruning;
use crate::statistic::Statistic;
use crate::threshold::Threshold;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    is_mixed: bool,
    parts: Vec<PartRecord>,
    statistics: Vec<StatisticRecord>,
    threshold: ThresholdRecord,
    pruning: PruningRecord,
    restart: bool,
    min_segment: u64,
    direction: DirectionRecord,
    skips_missing: bool,
    max_memory: u64,
}

type Numbers = Vec<f64>;
type Optional = Option<Vec<f64>>;

#[derive(Serialize, Deserialize)]
enum StatisticRecord {
    Dense,
    Sparse(usize),
    Thresholded(f64),
    SoftThresholded(f64),
    SumOfMaxima,
}

#[derive(Serialize, Deserialize)]
enum ThresholdRecord {
    Never,
    Fixed(Numbers),
    Anytime(f64),
}

#[derive(Serialize, Deserialize)]
enum PruningRecord {
    Incremental { block: usize },
    Quickhull { alpha: f64, beta: f64 },
    Dyadic { q_min: Option<u32> },
    Projected { size: usize, groups: Option<Vec<Vec<usize>>>, block: usize },
    KeepAll,
    Deferred { memory: usize },
}

#[derive(Serialize, Deserialize)]
pub(super) enum DirectionRecord {
    Both,
    Up,
    Down,
}

mirror!(Statistic, StatisticRecord: Dense {}, Sparse(s), Thresholded(a), SoftThresholded(a), SumOfMaxima {});
mirror!(Threshold, ThresholdRecord: Never {}, Fixed(levels), Anytime(alpha));
mirror!(Direction, DirectionRecord: Both {}, Up {}, Down {});
mirror!(
    Pruning, PruningRecord:
    Incremental { block },
    Quickhull { alpha, beta },
    Dyadic { q_min },
    Projected { size, groups, block },
    KeepAll {},
    Deferred { memory }
);

/// Converts a model's field to or from the type that it has in a record.
trait Field<T> {
    fn convert(self) -> T;
}

impl<T> Field<T> for T {
    fn convert(self) -> T {
        self
    }
}

impl Field<Numbers> for PerColumn {
    fn convert(self) -> Numbers {
        self.values().to_vec()
    }
}

impl Field<PerColumn> for Numbers {
    fn convert(self) -> PerColumn {
        self.into()
    }
}

impl Field<Optional> for Option<PerColumn> {
    fn convert(self) -> Optional {
        self.map(Field::convert)
    }
}

impl Field<Option<PerColumn>> for Optional {
    fn convert(self) -> Option<PerColumn> {
        self.map(Into::into)
    }
}

/// Declares the record of one model, and the conversions to and from it.
macro_rules! parts {
    ([$($first:tt)+] [$($later:tt)+]) => {
        #[derive(Serialize, Deserialize)]
        enum PartRecord {
            Gaussian { dim: usize, mean: Optional, sd: Numbers, cov: Optional },
            $($first)+
            TolerantGaussian { dim: usize, mean: Optional, sd: Numbers, tolerance: Numbers },
            $($later)+
        }

        parts!($($first)+ $($later)+);
    };
    ($($name:ident { $($field:ident: $stored:ty),+ },)+) => {
        fn part_records(model: Model) -> Vec<PartRecord> {
            match model {
                $(Model::$name(model::$name { $($field),+ }) => {
                    vec![PartRecord::$name { $($field: $field.convert()),+ }]
                })+
                Model::Gaussian(model) => vec![gaussian_record(model)],
                Model::Mixed(models) => models.into_iter().flat_map(part_records).collect(),
            }
        }

        fn part(record: PartRecord) -> Model {
            match record {
                $(PartRecord::$name { $($field),+ } => model::$name { $($field: $field.convert()),+ }.into(),)+
                PartRecord::Gaussian { dim, mean, sd, cov } => {
                    Gaussian { mean: mean.convert(), cov, ..Gaussian::new(dim).sd(sd) }.into()
                }
                PartRecord::TolerantGaussian { dim, mean, sd, tolerance } => {
                    let model = Gaussian::new(dim).sd(sd).tolerance(tolerance);
                    Gaussian { mean: mean.convert(), ..model }.into()
                }
            }
        }
    };
}

fn gaussian_record(Gaussian { dim, mean, sd, cov, tolerance }: Gaussian) -> PartRecord {
    let (mean, sd) = (mean.convert(), sd.convert());
    match tolerance.convert() {
        Some(tolerance) => PartRecord::TolerantGaussian { dim, mean, sd, tolerance },
        None => PartRecord::Gaussian { dim, mean, sd, cov },
    }
}

with_models!(parts);

impl Record {
    pub fn of(settings: &Settings) -> Self {
        let settings = settings.clone();
        Self {
            is_mixed: matches!(settings.model, Model::Mixed(_)),
            parts: part_records(settings.model),
            statistics: settings.statistics.into_iter().map(Into::into).collect(),
            threshold: settings.threshold.into(),
            pruning: settings.pruning.into(),
            restart: settings.restart,
            min_segment: settings.min_segment,
            direction: settings.direction.into(),
            skips_missing: settings.missing == Missing::Skip,
            max_memory: settings.max_memory as u64,
        }
    }

    /// `width` is the number of running sums that the snapshot really has. Holding the model to it
    /// keeps a few bytes from asking for a large detector.
    pub fn builder(self, width: usize) -> Result<Builder> {
        let parts = self.parts.into_iter().map(part).collect::<Vec<_>>();
        let model = match <[Model; 1]>::try_from(parts) {
            Ok([single]) if !self.is_mixed => single,
            Ok(single) => Model::Mixed(single.into()),
            Err(parts) if self.is_mixed => Model::Mixed(parts),
            Err(_) => return Err(Error::Snapshot("it should hold one model".into())),
        };
        ensure(model.width() == width, "its sums do not match its model")?;
        Ok(Detector::builder(model)
            .statistics(self.statistics.into_iter().map(Into::into))
            .threshold(self.threshold)
            .pruning(self.pruning.into())
            .restart(self.restart)
            .min_segment(self.min_segment)
            .direction(self.direction.into())
            .missing(if self.skips_missing { Missing::Skip } else { Missing::Raise })
            .max_memory(self.max_memory.try_into().unwrap_or(usize::MAX)))
    }
}

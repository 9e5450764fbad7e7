//! All that is learned from one window. It depends on nothing but the rows and the known changes,
//! so a snapshot need not store it.

use super::change::{Change, NEAR};
use super::channel::{Channel, Find, Signal};
use super::regime::Regime;
use super::robust::clip;
use super::settings::FEWEST_VALUES;
use super::setup::Setup;
use super::stages::{Clock, Contrast, Input, Observed};
use super::window::Window;
use crate::slices::Meter;

/// A fit sees no larger value, so that no sum of squares overflows.
const LARGEST: f64 = 1e100;

/// A column that starts late is first fitted on this many values, or on `warmup` if that is fewer.
/// It is half the default `warmup`, so that a column with gaps still joins the first fit.
const FIRST_VALUES: usize = 25;

/// Which fit to make.
#[derive(Clone, Debug)]
pub(super) struct FitRequest {
    /// The window ends before this row.
    pub end: u64,
    /// Whether the window's rows are still to be watched.
    pub has_hindsight: bool,
    /// The changes that were known at `end`.
    pub changes: Vec<Change>,
}

#[derive(Debug)]
pub(super) struct WindowFit {
    pub end: u64,
    pub has_hindsight: bool,
    pub clock: Clock,
    /// One for each column.
    pub inputs: Vec<Input>,
    /// The columns that have enough values, in order, and then the contrasts.
    pub channels: Vec<Channel>,
    /// The rows of all the channels' finds, in order.
    find_rows: Vec<u64>,
    /// Each column's place among the channels.
    places: Vec<Option<usize>>,
    /// What divides each column's level score in the dense statistic.
    pub dense_divisors: Vec<f64>,
}

impl WindowFit {
    pub async fn new(window: &Window, plan: &FitRequest, setup: &Setup, meter: &Meter) -> Self {
        debug_assert_eq!(window.end(), plan.end, "a fit sees no row after its own");
        let (rows, clock) = (window.first..plan.end, Clock::fit(window));
        let ticks = rows.clone().map(|row| clock.apply(window, row)).collect::<Vec<_>>();
        meter.spend(5 * ticks.len()).await;
        let (mut inputs, mut columns) = (Vec::new(), Vec::new());
        for column in 0..window.dim {
            let input = Input::fit(window, column);
            meter.spend(10 * ticks.len() + 1000).await;
            let values = rows.clone().map(|row| clip(input.apply(window, clock, row), LARGEST));
            columns.push(values.collect::<Vec<_>>());
            inputs.push(input);
            meter.spend(4 * ticks.len()).await;
        }
        let contrasts = Contrast::fit(&columns, meter).await;
        let sources = (0..window.dim).map(Signal::Column);
        let sources = sources.chain(contrasts.into_iter().map(Signal::Contrast));
        let fewest = if plan.has_hindsight { FEWEST_VALUES } else { FIRST_VALUES };
        // One fewer, as a counter's first cell gives no rate.
        let fewest = fewest.min(setup.settings.warmup) - 1;
        let (mut channels, mut places) = (Vec::new(), vec![None; window.dim]);
        for source in sources {
            let mut series =
                Observed { resolution: resolution(&source, &inputs), ..Observed::default() };
            for (index, (row, &tick)) in rows.clone().zip(&ticks).enumerate() {
                let value = value_of(&source, |column| columns[column][index]);
                if !value.is_nan() {
                    series.rows.push(row);
                    series.ticks.push(tick);
                    series.values.push(clip(value, LARGEST));
                }
            }
            let terms = if let Signal::Contrast(it) = &source { it.weights.len() } else { 0 };
            meter.spend((4 + terms) * ticks.len()).await;
            if series.len() >= fewest {
                places[source.column()].get_or_insert(channels.len());
                channels.push(Channel::fit(source, series, clock, plan, setup, meter).await);
            }
        }
        align_finds(&mut channels, meter).await;
        let mut find_rows =
            Vec::from_iter(channels.iter().flat_map(|it| &it.finds).map(|it| it.row));
        find_rows.sort_unstable();
        let dense_divisors = super::stages::dense_divisors(&columns, meter).await;
        let FitRequest { end, has_hindsight, .. } = *plan;
        Self { end, has_hindsight, clock, inputs, channels, find_rows, places, dense_divisors }
    }

    /// A column's own channel, unless it has too few values.
    pub fn channel_of(&self, column: usize) -> Option<&Channel> {
        self.places[column].map(|place| &self.channels[place])
    }

    /// Whether any channel has a find at about this row.
    pub fn has_found(&self, row: u64) -> bool {
        let first = self.find_rows.partition_point(|&find| find + NEAR < row);
        self.find_rows.get(first).is_some_and(|&find| find <= row + NEAR)
    }

    pub fn has_contrasts(&self) -> bool {
        self.channels.last().is_some_and(|it| it.source.is_contrast())
    }

    /// A channel's value at a row, or NaN, and the part of it that the cycle and the slope explain.
    #[inline]
    pub fn read(
        &self,
        channel: &Channel,
        regime: &Regime,
        window: &Window,
        row: u64,
    ) -> (f64, f64) {
        let value = value_of(&channel.source, |it| self.inputs[it].apply(window, self.clock, row));
        let tick = self.clock.apply(window, row);
        let cycle = channel.cycle.as_ref().map_or(0.0, |cycle| cycle.apply(tick));
        (value, cycle - regime.slope.apply(tick, 0.0))
    }

    /// The rows among these at which a channel has a value, and the values with no cycle or slope.
    pub fn read_all(
        &self,
        channel: &Channel,
        regime: &Regime,
        window: &Window,
        rows: std::ops::Range<u64>,
    ) -> (Vec<u64>, Vec<f64>) {
        let read = |row| {
            let (value, explained) = self.read(channel, regime, window, row);
            (value - explained).is_finite().then_some((row, value - explained))
        };
        rows.filter_map(read).unzip()
    }
}

/// One change in several channels is found at slightly different rows. This groups each find with
/// the strongest one, in another channel, that it could be, and moves a group to its median row.
async fn align_finds(channels: &mut [Channel], meter: &Meter) {
    let finds = channels
        .iter_mut()
        .enumerate()
        .flat_map(|(place, it)| it.finds.iter_mut().map(move |it| (place, it)));
    let mut finds = finds.collect::<Vec<_>>();
    finds.sort_by(|a, b| b.1.size.total_cmp(&a.1.size));
    let mut groups = Vec::<Vec<(usize, &mut Find)>>::new();
    for (place, find) in finds {
        let could_be = |group: &Vec<(usize, &mut Find)>| {
            group[0].1.row.abs_diff(find.row) <= NEAR + find.doubt
                && group.iter().all(|it| it.0 != place)
        };
        match groups.iter().position(could_be) {
            Some(index) => groups[index].push((place, find)),
            None => groups.push(vec![(place, find)]),
        }
        meter.spend(20 + groups.len()).await;
    }
    for mut group in groups {
        // The median is weighted: a step's row is sure in proportion to its squared size.
        group.sort_by_key(|(_, find)| find.row);
        let mut left = 0.5 * group.iter().map(|(_, find)| find.size.powi(2)).sum::<f64>();
        let middle = group.iter().find(|(_, find)| {
            left -= find.size.powi(2);
            left <= 0.0
        });
        let row = middle.unwrap_or(&group[0]).1.row;
        group.iter_mut().for_each(|(_, find)| find.row = row);
    }
    channels.iter_mut().for_each(|channel| channel.finds.sort_by_key(|find| find.row));
}

#[inline]
fn value_of(source: &Signal, column: impl Fn(usize) -> f64) -> f64 {
    match source {
        Signal::Column(own) => column(*own),
        Signal::Contrast(contrast) => contrast.apply(column),
    }
}

/// The most that rounding can move a channel's value.
fn resolution(source: &Signal, inputs: &[Input]) -> f64 {
    match source {
        Signal::Column(column) => inputs[*column].resolution,
        Signal::Contrast(contrast) => {
            contrast.weights.iter().map(|&(it, weight)| weight.abs() * inputs[it].resolution).sum()
        }
    }
}

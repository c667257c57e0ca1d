//! Running an application's contenders in turn, and summing up their times.

use crate::contenders::Contender;

/// The lowest, the median and the highest.
type Spread = [f64; 3];

pub struct Turns {
    /// The deterministic scheduler comes first.
    pub contenders: Vec<Contender>,
    /// For each turn, each contender's time.
    pub seconds: Vec<Vec<f64>>,
}

impl Turns {
    /// Takes turns for as long as `go_on` says, given their number and their total in seconds.
    pub fn take(contenders: Vec<Contender>, go_on: impl Fn(usize, f64) -> bool) -> Self {
        let mut seconds = Vec::<Vec<f64>>::new();
        while go_on(seconds.len(), seconds.iter().flatten().sum()) {
            seconds.push(
                contenders
                    .iter()
                    .map(|one| (one.run)().as_secs_f64())
                    .collect(),
            );
        }
        Self {
            contenders,
            seconds,
        }
    }

    pub fn millis(&self, contender: usize) -> f64 {
        self.spread(|turn| turn[contender] * 1e3)[1]
    }

    /// Of one contender's time over another's, within a turn.
    pub fn ratio(&self, over: usize, under: usize) -> Spread {
        self.spread(|turn| turn[over] / turn[under])
    }

    pub fn ratio_with_range(&self, over: usize, under: usize) -> String {
        let [low, median, high] = self.ratio(over, under);
        format!("{median:.2} ({low:.2} to {high:.2})")
    }

    fn spread(&self, value: impl Fn(&Vec<f64>) -> f64) -> Spread {
        let mut values = Vec::from_iter(self.seconds.iter().map(value));
        values.sort_by(f64::total_cmp);
        [0, values.len() / 2, values.len() - 1].map(|position| values[position])
    }
}

use std::time::Duration;

const SLICES: usize = 10;

/// Counts of two kinds of event over a sliding period.
pub struct Window {
    slice: Duration,
    /// Each with the number of the slice of time that it counts.
    slices: [(u128, [u64; 2]); SLICES],
}

impl Window {
    pub fn new(period: Duration) -> Self {
        Self { slice: period / SLICES as u32, slices: Default::default() }
    }

    pub fn add(&mut self, now: Duration, counts: [u64; 2]) {
        let number = self.number(now);
        let slice = &mut self.slices[(number % SLICES as u128) as usize];
        let before = if slice.0 == number { slice.1 } else { [0, 0] };
        *slice = (number, [before[0] + counts[0], before[1] + counts[1]]);
    }

    pub fn totals(&self, now: Duration) -> [u64; 2] {
        let number = self.number(now);
        let recent = self.slices.iter().filter(|(slice, _)| slice + SLICES as u128 > number);
        recent.fold([0, 0], |sum, (_, counts)| [sum[0] + counts[0], sum[1] + counts[1]])
    }

    fn number(&self, now: Duration) -> u128 {
        now.as_nanos() / self.slice.as_nanos().max(1)
    }
}

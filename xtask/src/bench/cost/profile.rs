//! Instructions by function, read from callgrind's uncompressed format.

use std::collections::BTreeMap;

const UNNAMED: &str = "(code without symbols, such as the plugins')";

/// Each function's own instructions, without those of the functions that it calls.
pub struct Profile(BTreeMap<String, f64>);

impl Profile {
    pub fn parse(text: &str) -> Self {
        let mut functions = BTreeMap::<String, f64>::new();
        let mut function = UNNAMED;
        let mut lines = text.lines();
        while let Some(line) = lines.next() {
            if let Some(symbol) = line.strip_prefix("fn=") {
                function = plain_name(symbol);
            } else if line.starts_with("calls=") {
                // What the call cost, which is also counted where it was spent.
                lines.next();
            } else if line.starts_with(|first: char| first.is_ascii_digit())
                && let Some(Ok(count)) = line.split(' ').nth(1).map(str::parse::<f64>)
            {
                *functions.entry(function.to_owned()).or_default() += count;
            }
        }
        Self(functions)
    }

    /// Spreads what this has more than `baseline` over `requests`.
    pub fn per_request(mut self, baseline: &Self, requests: u64) -> Self {
        for (function, count) in &baseline.0 {
            *self.0.entry(function.clone()).or_default() -= count;
        }
        self.0.values_mut().for_each(|count| *count /= requests as f64);
        self
    }

    pub fn total(&self) -> f64 {
        self.0.values().sum()
    }

    pub fn costliest(&self) -> Vec<(&str, f64)> {
        let mut all: Vec<_> = self.0.iter().map(|(name, count)| (name.as_str(), *count)).collect();
        all.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        all
    }
}

/// Without what tells one copy of a function from another, so that the copies add up.
fn plain_name(symbol: &str) -> &str {
    if symbol.starts_with("0x") {
        return UNNAMED;
    }
    let name = symbol.split(".llvm.").next().unwrap_or(symbol);
    match name.rsplit_once("::h") {
        Some((path, hash)) if hash.len() == 16 && u64::from_str_radix(hash, 16).is_ok() => path,
        _ => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_has_its_own_instructions_in_all_copies_less_the_baseline() {
        let full = Profile::parse(
            "events: Ir\nsummary: 1000\n\
             fn=proxy::handle::h0123456789abcdef\n0 300\ncfn=memcpy\ncalls=2 0\n0 400\n0 100\n\
             fn=proxy::handle::hfedcba9876543210.llvm.77\n12 100\n\
             fn=memcpy\n0 400\nfn=0x0000000004a01000\n0 60\nfn=0x0000000004a02000\n0 40\n",
        );
        assert_eq!(full.total(), 1000.0);
        let each = full.per_request(&Profile::parse("fn=memcpy\n0 200\n"), 10);
        assert_eq!(each.costliest(), [("proxy::handle", 50.0), ("memcpy", 20.0), (UNNAMED, 10.0)]);
    }
}

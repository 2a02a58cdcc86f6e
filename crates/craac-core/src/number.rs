//! Ratings, and the three precisions in which strategies combine them.
//!
//! Strategies work on *risk*, one minus the rating. There `elevating` is a plain product, so floating
//! point loses nothing to cancellation and its error has a tight bound.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, ToPrimitive, Zero};
use smol_str::{SmolStr, SmolStrBuilder, format_smolstr};

/// A number from 0 to 1, held exactly.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Rating {
    /// The nearest `f64` to the rating.
    pub(crate) value: f64,
    fast_risk: f64,
    display_risk: DoubleDouble,
    exact_risk: ExactRisk,
}

impl Rating {
    /// Returns `None` for a number outside [0, 1].
    pub(crate) fn new(exact: &BigRational) -> Option<Self> {
        (*exact >= BigRational::zero() && *exact <= BigRational::one()).then(|| Self::new_unchecked(exact))
    }

    pub(crate) fn zero() -> Self {
        Self::new_unchecked(&BigRational::zero())
    }

    /// The Rank Order Centroid of the `position`-th highest of `count` levels.
    pub(crate) fn centroid(position: usize, count: usize) -> Self {
        let sum: BigRational = (position..=count).map(|i| BigRational::new(1.into(), i.into())).sum();
        Self::new_unchecked(&(sum / BigInt::from(count)))
    }

    fn new_unchecked(exact: &BigRational) -> Self {
        let nearest = |number: &BigRational| number.to_f64().unwrap_or_default();
        let exact_risk = BigRational::one() - exact;
        let fast_risk = nearest(&exact_risk);
        let remainder = BigRational::from_float(fast_risk).map_or(0.0, |high| nearest(&(&exact_risk - high)));
        let exact_risk =
            ExactRisk { numerator: exact_risk.numer().clone(), denominator: exact_risk.denom().clone() };
        Self {
            value: nearest(exact),
            fast_risk,
            display_risk: DoubleDouble(fast_risk, remainder),
            exact_risk,
        }
    }

    pub(crate) fn is_at_least(&self, other: &Self) -> bool {
        // Rounding preserves order, so the exact fractions are needed only when the rounded values are equal.
        if self.value == other.value { self.exact_risk <= other.exact_risk } else { self.value > other.value }
    }

    /// The numerator and denominator of the risk, which is one minus the rating, in lowest terms.
    pub(crate) fn risk_fraction(&self) -> (&BigInt, &BigInt) {
        (&self.exact_risk.numerator, &self.exact_risk.denominator)
    }

    /// The size of the fraction, in machine words.
    pub(crate) fn size_in_words(&self) -> usize {
        self.exact_risk.denominator.iter_u64_digits().len()
    }

    /// Compares a computed `f64` risk with this rating's risk. Returns `None` if they are too close to tell.
    pub(crate) fn compare_risk(&self, risk: f64) -> Option<Ordering> {
        // A risk is a product of at most 32 rounded factors, so its relative error is under 64 * 2^-53 =
        // 7e-15.
        const MARGIN: f64 = 1e-13;
        if risk < self.fast_risk * (1.0 - MARGIN) {
            Some(Ordering::Less)
        } else if risk > self.fast_risk * (1.0 + MARGIN) {
            Some(Ordering::Greater)
        } else {
            None
        }
    }
}

/// A precision in which to compute risk.
pub(crate) trait Risk: PartialOrd + Sized {
    fn of(rating: &Rating) -> Self;
    fn times(self, other: Self) -> Self;

    #[cold]
    fn of_no_assurance() -> Self {
        Self::of(&Rating::zero())
    }
}

/// The fast precision. It decides whenever the RLoA is clearly above or below the OLoA.
impl Risk for f64 {
    fn of(rating: &Rating) -> Self {
        rating.fast_risk
    }

    fn times(self, other: Self) -> Self {
        self * other
    }
}

/// An exact fraction, which decides at and near a tie. Unlike `BigRational` it is never reduced, because
/// reducing costs more than working with larger numbers. It also compares without recursion, which would
/// overflow the stack on long fractions.
#[derive(Debug, Clone)]
pub(crate) struct ExactRisk {
    numerator: BigInt,
    /// The denominator is always positive.
    denominator: BigInt,
}

impl ExactRisk {
    /// Returns the rating of this risk, multiplied by `factor` and rounded down.
    pub(crate) fn scaled_rating(&self, factor: u32) -> u32 {
        ((&self.denominator - &self.numerator) * factor / &self.denominator).to_u32().unwrap_or_default()
    }
}

impl Risk for ExactRisk {
    fn of(rating: &Rating) -> Self {
        rating.exact_risk.clone()
    }

    fn times(self, other: Self) -> Self {
        Self {
            numerator: self.numerator * other.numerator,
            denominator: self.denominator * other.denominator,
        }
    }
}

impl PartialOrd for ExactRisk {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some((&self.numerator * &other.denominator).cmp(&(&other.numerator * &self.denominator)))
    }
}

impl PartialEq for ExactRisk {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

/// A double-double number, used for display. The sum of two `f64`s has about 32 digits, so the RLoA that is
/// shown is the nearest `f64` to the exact one, and a tie shows as two equal numbers.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub(crate) struct DoubleDouble(f64, f64);

impl DoubleDouble {
    pub(crate) fn rating(self) -> f64 {
        let high = 1.0 - self.0;
        let rounding_error = (1.0 - high) - self.0;
        high + (rounding_error - self.1)
    }
}

impl Risk for DoubleDouble {
    fn of(rating: &Rating) -> Self {
        rating.display_risk
    }

    fn times(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let rounding_error = self.0.mul_add(other.0, -product) + (self.0 * other.1 + self.1 * other.0);
        let high = product + rounding_error;
        Self(high, rounding_error - (high - product))
    }
}

/// Parses a decimal exactly, so that `0.1` is 1/10. The number of digits and the exponent are bounded.
pub(crate) fn parse_decimal(text: &str) -> Option<BigRational> {
    const MAX_DIGITS: usize = 100;
    let text = text.trim();
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent: i8 = exponent.parse().ok()?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let unsigned = whole.strip_prefix(['+', '-']).unwrap_or(whole);
    if mantissa.len() > MAX_DIGITS
        || !unsigned.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    let digits: BigInt = format!("{whole}{fraction}").parse().ok()?;
    let shift = i32::from(exponent) - i32::try_from(fraction.len()).ok()?;
    Some(BigRational::from(digits) * BigRational::from(BigInt::from(10)).pow(shift))
}

/// Parses a whole number, written as `3` or `3.0`.
pub(crate) fn parse_whole(text: &str) -> Option<i64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    fraction.bytes().all(|digit| digit == b'0').then(|| whole.parse().ok())?
}

/// Formats two numbers from 0 to 1 with four decimals, or with as many more as it takes to tell them apart.
pub fn format_distinct(a: f64, b: f64) -> (SmolStr, SmolStr) {
    // Four decimals are nearly always enough, and integers format several times faster than floats. But
    // scaling can round a number to exactly half way between two integers. Only float formatting knows which
    // way to round it then.
    let shifted = [a, b].map(|number| number * 10_000.0 + 0.5);
    let rounded = shifted.map(|shifted| shifted as u32);
    if (a == b || rounded[0] != rounded[1])
        && shifted.iter().zip(rounded).all(|(it, whole)| *it != f64::from(whole))
    {
        let show = |rounded: u32| {
            // The 1 in front keeps the zeros after the point.
            let mut digits = itoa::Buffer::new();
            let decimals = digits.format(10_000 + rounded % 10_000).get(1..).unwrap_or_default();
            let mut text = SmolStrBuilder::new();
            text.push_str(if rounded < 10_000 { "0." } else { "1." });
            text.push_str(decimals);
            text.finish()
        };
        return rounded.map(show).into();
    }
    let show = |decimals: usize| (format_smolstr!("{a:.decimals$}"), format_smolstr!("{b:.decimals$}"));
    let candidates = if a == b { 4..=4 } else { 4..=17 };
    candidates.map(show).find(|(a, b)| a != b).unwrap_or_else(|| show(4))
}

#[cfg(test)]
mod tests {
    #[test]
    fn figures_are_rounded_as_everywhere_else() {
        for number in (0..=100_000).map(|n| f64::from(n) / 100_000.0) {
            assert_eq!(super::format_distinct(number, number).0, format!("{number:.4}"));
        }
    }
}

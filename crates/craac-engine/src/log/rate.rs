//! Lets a fixed number of lines through in each minute.

use std::time::{Duration, Instant};

const LINES_PER_WINDOW: u32 = 60;
const WINDOW: Duration = Duration::from_mins(1);

pub(super) struct RateLimit {
    window_began: Instant,
    lines: u32,
}

impl RateLimit {
    pub(super) fn new(now: Instant) -> Self {
        Self { window_began: now, lines: 0 }
    }

    pub(super) fn allows(&mut self, now: Instant) -> bool {
        if now.saturating_duration_since(self.window_began) >= WINDOW {
            *self = Self::new(now);
        }
        self.lines = self.lines.saturating_add(1);
        self.lines <= LINES_PER_WINDOW
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_minute_has_its_own_sixty_lines() {
        let start = Instant::now();
        let mut rate = RateLimit::new(start);
        let allowed = [0, 59, 60, 119, 500]
            .map(|second| (0..1000).filter(|_| rate.allows(start + Duration::from_secs(second))).count());
        assert_eq!(allowed, [60, 0, 60, 0, 60]);
    }
}

//! Works out advice by trying every raise.

use super::{Context, Model};

impl Model {
    /// Every context that raising can reach from this one, itself included.
    pub(crate) fn raises(&self, from: &Context) -> Vec<Context> {
        let mut all = vec![Context::new()];
        for (attribute, &now) in self.attributes.iter().zip(from) {
            let higher = (attribute.scale.min..=attribute.scale.max()).map(Some);
            let higher = higher.filter(|level| attribute.is_raisable && *level > now);
            let choices: Vec<_> = [now].into_iter().chain(higher).collect();
            let extend = |start: &Context, level| start.iter().copied().chain([level]).collect();
            all = all.iter().flat_map(|start| choices.iter().map(|level| extend(start, *level))).collect();
        }
        all
    }

    /// Every context, with absences too.
    pub(crate) fn contexts(&self) -> Vec<Context> {
        let mut raisable = self.clone();
        raisable.attributes.iter_mut().for_each(|attribute| attribute.is_raisable = true);
        raisable.raises(&vec![None; self.attributes.len()])
    }

    /// The raises that give a permit, and that have no smaller one which does.
    pub(crate) fn minimal_raises(&self, from: &Context, permits: impl Fn(&Context) -> bool) -> Vec<Context> {
        minimal(self.raises(from).into_iter().filter(permits).collect())
    }

    /// The number of attributes that are raised, and the number of levels by which they rise in all.
    pub(crate) fn cost(&self, from: &Context, to: &Context) -> (usize, i64) {
        let height = |context: &Context, i: usize| context[i].unwrap_or(self.attributes[i].scale.min - 1);
        let rises = (0..from.len()).map(|i| height(to, i) - height(from, i)).filter(|rise| *rise != 0);
        (rises.clone().count(), rises.sum())
    }
}

/// Keeps the contexts that have no other below them. They must come in ascending order.
pub(crate) fn minimal(contexts: Vec<Context>) -> Vec<Context> {
    let mut lowest: Vec<Context> = Vec::new();
    for context in contexts {
        if !lowest.iter().any(|low| low.iter().zip(&context).all(|(low, high)| low <= high)) {
            lowest.push(context);
        }
    }
    lowest
}

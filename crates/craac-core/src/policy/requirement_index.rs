//! Finds the requirements that cover a request.
//!
//! Unlike rules, most requirements cover most requests. So each has a bit, and 64 are matched at a time.

use smallvec::SmallVec;

use super::{Clause, Id, Scope};

const BITS: usize = u64::BITS as usize;

/// Some of a policy's requirements, by id. Up to 128 are held without an allocation.
#[derive(Debug, Clone, Default)]
pub(crate) struct RequirementSet(SmallVec<[u64; 2]>);

pub(crate) struct RequirementIndex(Vec<Block>);

/// The index of 64 requirements.
#[derive(Default)]
struct Block {
    groups: Masks,
    actions: Masks,
    roles: Masks,
    except_roles: Masks,
    conditional: u64,
}

/// The requirements that cover each id.
#[derive(Default)]
struct Masks {
    any: u64,
    by_id: Vec<u64>,
}

impl RequirementIndex {
    pub(super) fn new<'c>(requirements: impl Iterator<Item = &'c Clause>) -> Self {
        let mut blocks = Vec::<Block>::new();
        for (position, Clause { coverage, condition, .. }) in requirements.enumerate() {
            blocks.resize_with(position / BITS + 1, Block::default);
            let (Some(block), bit) = (blocks.last_mut(), 1 << (position % BITS)) else { continue };
            block.groups.add(&coverage.groups, bit);
            block.actions.add(&coverage.actions, bit);
            block.roles.add(&coverage.roles, bit);
            block.except_roles.add_ids(&coverage.except_roles, bit);
            block.conditional |= if condition.is_some() { bit } else { 0 };
        }
        Self(blocks)
    }

    /// The requirements that cover the group, the action and a subject that holds these roles.
    #[inline]
    pub(crate) fn covering(&self, group: Id, action: Option<Id>, held: &[Id]) -> RequirementSet {
        let mut set = RequirementSet::default();
        self.add_covering(group, action, held, &mut set);
        set
    }

    /// Does the work of [`Self::covering`], in a set that is empty.
    #[inline]
    pub(crate) fn add_covering(&self, group: Id, action: Option<Id>, held: &[Id], set: &mut RequirementSet) {
        for block in &self.0 {
            let for_subject = block.roles.of(held) & !block.except_roles.of(held);
            set.0.push(block.groups.of(&[group]) & block.actions.of(action.as_slice()) & for_subject);
        }
    }

    /// Whether some requirement of the set has a condition.
    #[inline]
    pub(crate) fn has_condition(&self, set: &RequirementSet) -> bool {
        self.0.iter().zip(&set.0).any(|(block, word)| block.conditional & word != 0)
    }
}

impl Masks {
    fn add(&mut self, scope: &Scope, bit: u64) {
        match scope {
            Scope::Any => self.any |= bit,
            Scope::Only(ids) => self.add_ids(ids, bit),
        }
    }

    fn add_ids(&mut self, ids: &[Id], bit: u64) {
        for id in ids.iter().map(|id| *id as usize) {
            self.by_id.resize(self.by_id.len().max(id + 1), 0);
            self.by_id.get_mut(id).into_iter().for_each(|mask| *mask |= bit);
        }
    }

    #[inline]
    fn of(&self, ids: &[Id]) -> u64 {
        ids.iter().filter_map(|id| self.by_id.get(*id as usize)).fold(self.any, |all, mask| all | mask)
    }
}

impl RequirementSet {
    /// The ids, in ascending order.
    #[inline]
    pub(super) fn ids(&self) -> impl Iterator<Item = Id> + Clone {
        let (mut words, mut word, mut end) = (self.0.iter(), 0, 0);
        std::iter::from_fn(move || {
            while word == 0 {
                (word, end) = (*words.next()?, end + u64::BITS);
            }
            let lowest = end - u64::BITS + word.trailing_zeros();
            word &= word - 1;
            Some(lowest)
        })
    }

    pub(crate) fn remove(&mut self, id: Id) {
        self.0.get_mut(id as usize / BITS).into_iter().for_each(|word| *word &= !(1 << (id as usize % BITS)));
    }
}

impl FromIterator<Id> for RequirementSet {
    fn from_iter<I: IntoIterator<Item = Id>>(ids: I) -> Self {
        let mut words = SmallVec::new();
        for id in ids.into_iter().map(|id| id as usize) {
            words.resize(words.len().max(id / BITS + 1), 0);
            words.get_mut(id / BITS).into_iter().for_each(|word| *word |= 1 << (id % BITS));
        }
        Self(words)
    }
}

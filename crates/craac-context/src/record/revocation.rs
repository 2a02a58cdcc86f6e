//! Makes, lifts and lists revocations, and tells whether a token is revoked.

use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use super::selector::{Identifier, Selector, split_key};
use super::table::{Group, SHARDS, Slot, shard_of};
use super::{Record, RecordStore, Records, Update};
use crate::changes::Subscription;
use crate::store::{NotStored, millis, now_millis, unix_millis};
use crate::token::{InvalidToken, Token, TokenError, Unverifiable};

/// A revocation in force.
pub struct ListedRevocation {
    /// It names the revocation, to lift it or to list those after it.
    pub id: String,
    /// The issuer whose tokens it refuses, or `None` for any.
    pub issuer: Option<String>,
    /// What `value` is.
    pub kind: RevokedKind,
    /// The id, the address or the claim's value.
    pub value: String,
    /// Whether it refuses only tokens that name no session.
    pub without_session: bool,
    /// Logins until this time are refused. For a session or a token, it is only when that was revoked.
    pub revoked_at: SystemTime,
    /// When it is forgotten.
    pub expires_at: SystemTime,
}

/// What a listed revocation names.
pub enum RevokedKind {
    /// A subject of this type.
    Subject(String),
    /// A `sid`.
    Session,
    /// A `jti`.
    TokenId,
    /// An e-mail address.
    Email,
    /// A value of this claim.
    Claim(String),
}

impl Records {
    /// Fails if the token is revoked, or might be. `are_expected` says whether the policy lets others revoke.
    #[inline]
    pub(crate) fn check(&self, token: &Token, now: SystemTime, are_expected: bool) -> Result<(), TokenError> {
        // This comes first, so that a copy which counts as current is read no earlier than that.
        let (is_stale, generation) = (self.is_stale(), self.local.generation());
        if token.cleared_in_generation.load(Ordering::Relaxed) != generation {
            if self.revoked_until(token, now).is_some() {
                return Err(InvalidToken::Revoked.into());
            }
            token.cleared_in_generation.store(generation, Ordering::Relaxed);
        }
        if is_stale && self.are_in_use(are_expected) {
            Err(Unverifiable::RevocationsUnknown.into())
        } else {
            Ok(())
        }
    }

    /// Whether revocations are in use, and it has never had a whole copy of them.
    pub(crate) fn lacks_first_copy(&self, are_expected: bool) -> bool {
        matches!(&self.store, RecordStore::Redis(redis) if !redis.has_synced())
            && self.are_in_use(are_expected)
    }

    /// Whether the settings show that there may be revocations.
    pub(crate) fn are_expected(&self) -> bool {
        self.are_expected.load(Ordering::Relaxed)
    }

    pub(crate) fn expect(&self) {
        self.are_expected.store(true, Ordering::Relaxed);
    }

    fn are_in_use(&self, are_expected: bool) -> bool {
        are_expected || self.are_expected() || self.local.generation() > 0
    }

    /// When the last of the token's revocations expires, or `None` if it has none.
    pub(crate) fn revoked_until(&self, token: &Token, now: SystemTime) -> Option<SystemTime> {
        let (table, login_millis) =
            (self.local.table.read(), token.login_time(now).map(|seconds| seconds * 1000.0));
        let ids =
            table.groups().iter().flat_map(|it| it.selector.revocation_ids(token).map(move |id| (it, id)));
        let revocations = ids.filter_map(|(group, id)| {
            let record = group.get(&id, unix_millis(now))?;
            let is_outright = matches!(group.selector.by, Identifier::Session | Identifier::TokenId);
            let is_covered = is_outright || login_millis.is_none_or(|login| login <= record.time as f64);
            (is_covered && !record.is_lifted()).then(|| record.expires_millis())
        });
        revocations.max().map(time_at)
    }

    /// Subscribes to every id under which this token can be revoked.
    pub(crate) fn subscribe(&self, token: &Token, subscription: &mut Subscription) {
        let own =
            [Identifier::Subject(token.subject().kind.clone()), Identifier::Session, Identifier::TokenId];
        let table = self.local.table.read();
        let own = own.map(|by| Selector::of_revocations(None, by));
        let selectors = own.iter().chain(table.groups().iter().map(|group| &group.selector));
        selectors.flat_map(|selector| selector.revocation_ids(token)).for_each(|id| subscription.add(&id));
    }

    /// The update that revokes what the key names, as of a time that is no later than now.
    pub(crate) fn revocation(&self, key: String, time: u64) -> Update {
        let now = now_millis();
        (key, Record::new(time.min(now), now.saturating_add(millis(self.settings.keep)), ""))
    }

    /// Revokes as of now, even what has been lifted.
    pub(crate) async fn revoke(&self, key: &str) -> Result<(), NotStored> {
        let (key, mut record) = self.revocation(key.into(), u64::MAX);
        // A lifted revocation can be dated after now, by a replica whose clock is ahead.
        for _ in 0..3 {
            self.write(vec![(key.clone(), record.clone())]).await?;
            match self.get(&key).filter(Record::is_lifted) {
                Some(lifted) => record.time = lifted.time.saturating_add(1),
                None => return Ok(()),
            }
        }
        Err(NotStored("the revocation was lifted while it was being made"))
    }

    /// Returns whether there was such a revocation.
    pub(crate) async fn lift(&self, key: &str) -> Result<bool, NotStored> {
        self.catch_up().await?;
        let Some(record) = self.get(key).filter(|record| !record.is_lifted()) else { return Ok(false) };
        self.write(vec![(key.into(), record.lifted())]).await.map(|()| true)
    }

    /// Lists the revocations in force that come after a key. Their order is the same at every replica.
    pub(crate) async fn list(
        &self,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<ListedRevocation>, NotStored> {
        self.catch_up().await?;
        let (prefix, id) = after.and_then(split_key).unwrap_or_default();
        let (start, now, mut listed) = ((prefix, shard_of(id), id), now_millis(), Vec::new());
        let prefixes: Vec<_> =
            self.local.table.read().groups().iter().map(|group| group.prefix.clone()).collect();
        let shards = prefixes.iter().flat_map(|prefix| (0..SHARDS).map(move |shard| (&**prefix, shard)));
        // The lock is held for one shard at a time, so that no decision waits long.
        for (prefix, shard) in shards.filter(|position| *position >= (start.0, start.1)) {
            let table = self.local.table.read();
            let Some(group) = table.group(prefix).filter(|group| group.selector.event.is_none()) else {
                continue;
            };
            let is_listed = |slot: &&Slot| {
                let record = slot.record();
                (prefix, shard, slot.id()) > start && record.expires_millis() > now && !record.is_lifted()
            };
            let mut slots: Vec<_> = group.shard(shard).filter(is_listed).collect();
            slots.sort_unstable_by_key(|slot| slot.id());
            listed.extend(
                slots.into_iter().take(limit - listed.len()).map(|slot| ListedRevocation::new(group, slot)),
            );
            if listed.len() == limit {
                break;
            }
        }
        Ok(listed)
    }

    /// Copies what other replicas have written until now.
    async fn catch_up(&self) -> Result<(), NotStored> {
        match &self.store {
            RecordStore::Redis(redis) => redis.catch_up().await,
            _ => self.check_store(),
        }
    }
}

impl ListedRevocation {
    fn new(group: &Group, slot: &Slot) -> Self {
        let (Selector { issuer, by, without_session, .. }, record) = (group.selector.clone(), slot.record());
        let kind = match by {
            Identifier::Subject(kind) => RevokedKind::Subject(kind),
            Identifier::Session => RevokedKind::Session,
            Identifier::TokenId => RevokedKind::TokenId,
            Identifier::Email(_) => RevokedKind::Email,
            Identifier::Claim(claim) => RevokedKind::Claim(claim.to_string()),
            // Nothing revokes by these.
            Identifier::Address | Identifier::Everyone => RevokedKind::Claim(String::new()),
        };
        Self {
            id: BASE64_URL_SAFE_NO_PAD.encode(group.key(slot)),
            value: slot.id().into(),
            revoked_at: time_at(record.time),
            expires_at: time_at(record.expires_millis()),
            issuer,
            kind,
            without_session,
        }
    }

    /// The key that an `id` names, or `None` if it is not that of a revocation.
    pub(crate) fn key_of(id: &str) -> Option<String> {
        let key = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(id).ok()?).ok()?;
        let selector: Selector = serde_json::from_str(split_key(&key)?.0).ok()?;
        selector.event.is_none().then_some(key)
    }
}

fn time_at(millis: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(millis)
}

//! Stored subjects, or stored resources.

use serde_json::Value;
use smallvec::SmallVec;
use smol_str::SmolStr;

use super::{Id, Roles};
use crate::IndexMap;
use crate::document::{Node, Report};
use crate::request::{Entity, Object};

pub(crate) struct Directory {
    /// The entries by type, and then sorted by id so that a search can resume at any id. A short id is stored
    /// inline, which saves a cache miss in a large directory.
    pub(crate) by_type: IndexMap<Box<str>, IndexMap<SmolStr, StoredEntity>>,
}

#[derive(Debug)]
pub(crate) struct StoredEntity {
    /// The roles as written, without those that they inherit.
    pub(crate) roles: SmallVec<[Id; 2]>,
    pub(crate) properties: Option<Box<Object>>,
}

impl Directory {
    pub(super) fn compile(section: Option<&Node>, roles: &Roles, report: &mut Report<'_>) -> Self {
        let mut by_type = IndexMap::default();
        for (kind, _, entries) in section.into_iter().flat_map(Node::entries) {
            let read = |(id, _, node): (&str, _, &Node)| {
                let properties = match node.get("properties").map(Node::to_json) {
                    Some(Value::Object(properties)) if !properties.is_empty() => Some(Box::new(properties)),
                    _ => None,
                };
                let roles = SmallVec::from_slice(&roles.resolve(node.names_of("roles"), report));
                (id.into(), StoredEntity { roles, properties })
            };
            let mut by_id: IndexMap<SmolStr, StoredEntity> = entries.entries().map(read).collect();
            by_id.sort_unstable_keys();
            by_type.insert(kind.into(), by_id);
        }
        Self { by_type }
    }

    #[inline]
    pub(crate) fn get(&self, entity: &Entity) -> Option<&StoredEntity> {
        self.by_type.get(entity.kind.as_str())?.get(entity.id.as_str())
    }

    pub(super) fn ids(&self, kind: &str, after: Option<&str>) -> impl Iterator<Item = &str> + Send + use<'_> {
        super::sorted_keys_after(self.by_type.get(kind), after)
    }
}

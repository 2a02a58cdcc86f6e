//! Stored subjects, or stored resources.

use serde_json::Value;
use smallvec::SmallVec;
use smol_str::SmolStr;

use super::{Id, Roles};
use crate::IndexMap;
use crate::document::{Node, Report};
use crate::lookup;
use crate::name_map::NameMap;
use crate::request::{Entity, Object};

const NOT_ONE_ROLE: Id = Id::MAX;

pub(crate) struct Directory {
    pub(crate) by_type: IndexMap<Box<str>, Entries>,
}

/// The entries of one type.
pub(crate) struct Entries {
    /// They are sorted by id, so that a search can resume at any id.
    sorted: Vec<(SmolStr, StoredEntity)>,
    /// Each entry's position, and its role if it has just one. That saves a cache miss in a large directory.
    index: NameMap<(Id, Id)>,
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
            by_type.insert(kind.into(), Entries::new(entries.entries().map(read).collect()));
        }
        Self { by_type }
    }

    #[inline]
    pub(crate) fn get(&self, entity: &Entity) -> Option<&StoredEntity> {
        lookup::in_map(&self.by_type, &entity.kind)?.get(&entity.id)
    }

    /// The entity's stored roles, as written.
    #[inline]
    pub(crate) fn roles(&self, entity: &Entity) -> &[Id] {
        let Some(entries) = lookup::in_map(&self.by_type, &entity.kind) else { return &[] };
        match entries.index.get(&entity.id) {
            None => &[],
            Some((position, NOT_ONE_ROLE)) => entries.at(*position).map_or(&[], |stored| &stored.roles),
            Some((_, role)) => std::slice::from_ref(role),
        }
    }

    pub(super) fn ids(&self, kind: &str, after: Option<&str>) -> impl Iterator<Item = &str> + Send + use<'_> {
        let all = self.by_type.get(kind).map_or(&[][..], |entries| &entries.sorted);
        all.iter().skip(all.partition_point(|(id, _)| Some(&**id) <= after)).map(|(id, _)| &**id)
    }
}

impl Entries {
    fn new(mut sorted: Vec<(SmolStr, StoredEntity)>) -> Self {
        sorted.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let only_role = |stored: &StoredEntity| if let [role] = *stored.roles { role } else { NOT_ONE_ROLE };
        let index =
            sorted.iter().zip(0..).map(|((id, stored), at)| (&**id, (at, only_role(stored)))).collect();
        Self { sorted, index }
    }

    #[inline]
    pub(crate) fn get(&self, id: &str) -> Option<&StoredEntity> {
        self.at(self.index.get(id)?.0)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &StoredEntity)> {
        self.sorted.iter().map(|(id, stored)| (&**id, stored))
    }

    fn at(&self, position: Id) -> Option<&StoredEntity> {
        self.sorted.get(position as usize).map(|(_, stored)| stored)
    }
}

//! A policy's `browser` section, and what it makes of a browser's requests.

mod login_url;
mod origins;
mod request;
mod trips;

use craac_core::internal::{Node, Report};

pub use request::Preflight;

pub(crate) use login_url::LoginUrl;
pub(crate) use request::is_navigation;
pub(crate) use trips::Trips;

use origins::Origins;

pub(crate) struct Browser {
    pub(crate) login_url: Option<LoginUrl>,
    pub(crate) help: Option<String>,
    pub(crate) origins: Origins,
}

impl Browser {
    pub(crate) fn compile(root: &Node, report: &mut Report<'_>) -> Option<Self> {
        let node = root.get("browser")?;
        Some(Self {
            login_url: node.get("login_url").and_then(|url| LoginUrl::compile(url, root, report)),
            help: node.text_of("help").map(|help| help.trim().into()),
            origins: Origins::compile(node, report),
        })
    }
}

//! The tutorial, run from its page: each `sh` block must print the `text` block after it, or nothing.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::symlink;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::docs::{blocks, fits};
use crate::harness::{Process, Site, eventually, repository};

/// The ports of craac, the gateway and the application.
const DOCUMENTED_PORTS: [&str; 3] = ["8420", "8421", "8422"];
const END_OF_STEP: &str = "-- end of step --";

/// A shell that leads a process group. All that it has started is killed when it is dropped.
struct Shell(Process);

impl Drop for Shell {
    fn drop(&mut self) {
        kill_process_group(Pid::from_child(&self.0.0), Signal::KILL).ok();
    }
}

fn page() -> String {
    fs::read_to_string(repository().join("docs/tutorial.md")).unwrap()
}

/// Each `sh` block, with the output that is shown for it.
fn steps(page: &str) -> Vec<(&str, &str)> {
    let mut steps = Vec::new();
    for block in page.split("\n```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => steps.push((commands, "")),
            ("text", shown) => steps.last_mut().unwrap().1 = shown,
            (language, _) => assert_eq!(language, "yaml", "this block would not be tested"),
        }
    }
    steps
}

fn with_ports(text: &str, ports: [u16; 3]) -> String {
    // By way of marks, since a new port can hold the digits of an old one.
    let marked =
        DOCUMENTED_PORTS.iter().fold(text.to_owned(), |text, old| text.replace(old, &format!("\0{old}")));
    let changes = DOCUMENTED_PORTS.iter().zip(ports);
    changes.fold(marked, |text, (old, new)| text.replace(&format!("\0{old}"), &new.to_string()))
}

/// What the tutorial uses of a checkout after `cargo build`, with only the ports changed.
fn checkout(ports: [u16; 3]) -> Site {
    let site = Site::new("");
    let copied = Command::new("cp").arg("-R").arg(repository().join("deploy")).arg(site.path("")).status();
    assert!(copied.unwrap().success());
    site.write("deploy/tutorial/nginx.conf", with_ports(&site.read("deploy/tutorial/nginx.conf"), ports));
    fs::create_dir_all(site.path("target/debug")).unwrap();
    symlink(env!("CARGO_BIN_EXE_craac"), site.path("target/debug/craac")).unwrap();
    site
}

#[test]
fn the_page_shows_the_policy_that_it_serves() {
    let policy = fs::read_to_string(repository().join("deploy/tutorial/policy.yaml")).unwrap();
    let (_heading, policy) = policy.split_once('\n').unwrap();
    assert_eq!(blocks(&page(), "yaml").next().unwrap(), policy.trim_end());
}

#[test]
#[ignore = "needs bash, curl, jq, nginx, openssl and python3"]
fn it_works_to_its_end() {
    let listeners = DOCUMENTED_PORTS.map(|_| TcpListener::bind("127.0.0.1:0").unwrap());
    let ports = listeners.map(|listener| listener.local_addr().unwrap().port());
    let (site, page) = (checkout(ports), with_ports(&page(), ports));
    let mut steps = steps(&page);
    assert_eq!(steps.remove(0), ("cargo build", ""), "only the build may be left out");

    let script: String =
        steps.iter().map(|(commands, _)| format!("{commands}\necho {END_OF_STEP}\n")).collect();
    let output = File::create(site.path("output")).unwrap();
    let mut bash = Command::new("bash");
    bash.args(["-e", "-o", "pipefail", "-c", &script]).current_dir(site.path("")).process_group(0);
    bash.env("TMPDIR", site.path("")).env("no_proxy", "localhost");
    bash.stdin(Stdio::null()).stdout(output.try_clone().unwrap()).stderr(output);
    let mut shell = Shell(Process(bash.spawn().unwrap()));
    let (code, output) = (shell.0.exit_code(), site.read("output"));

    assert_eq!(code, Some(0), "{output}");
    assert_eq!(output.matches(END_OF_STEP).count(), steps.len(), "{output}");
    for ((commands, shown), printed) in steps.iter().zip(output.split(END_OF_STEP)) {
        assert!(fits(shown, printed), "{commands}\nprinted:{printed}");
    }
    for port in ports {
        eventually("the servers have stopped", || TcpStream::connect(("127.0.0.1", port)).err());
    }
}

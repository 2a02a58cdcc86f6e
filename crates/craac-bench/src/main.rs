//! Measures craac beside its peers, on the same work in the same run. It needs Linux and two cores.

mod address_lists;
mod delay;
mod figures;
mod grpc;
mod http;
mod in_process;
mod issuer;
mod load;
mod loading;
mod revocations;
mod scale;
mod server;
mod soak;
mod threads;
mod watches;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Parser, Subcommand};
use mimalloc::MiMalloc;

/// Every Rust contender runs on the allocator that craac ships with.
#[global_allocator]
static ALLOCATOR: MiMalloc = MiMalloc;

/// With no command, prints every table.
#[derive(Parser)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    load: http::Options,
}

#[derive(Subcommand)]
enum Command {
    /// Decisions without HTTP, beside Cedar and regorus
    InProcess,
    /// A large policy against a tenth of it
    Scale,
    /// A list of a million address prefixes against one of ten
    AddressLists,
    /// Decisions over HTTP, beside bare servers, Cerbos and OPA; needs cerbos, opa and nginx
    Http(http::Options),
    /// The instructions that a server takes for a request; needs valgrind
    Instructions(http::instructions::Options),
    /// The engine with its log, on two threads against one
    Threads,
    /// A second client's wait beside one long call
    Delay,
    /// A million revocations against none, in a folder and in Redis; needs redis-server
    Revocations,
    /// What 10,000 watches cost, and how soon one hears of a revocation; needs redis-server
    Watches,
    /// Mixed load with reloads, checking every answer
    Soak {
        #[arg(long, default_value_t = 600, value_parser = clap::value_parser!(u64).range(20..=3600))]
        seconds: u64,
    },
    #[command(hide = true)]
    Bare {
        port: u16,
        #[command(subcommand)]
        server: http::Bare,
    },
    #[command(hide = true)]
    Load { policy: PathBuf },
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    match cli.command {
        None => in_process::run()
            .and_then(|()| scale::run())
            .and_then(|()| address_lists::run())
            .and_then(|()| http::run(&cli.load))
            .and_then(|()| threads::run())
            .and_then(|()| delay::run())
            .and_then(|()| revocations::run())
            .and_then(|()| watches::run()),
        Some(Command::InProcess) => in_process::run(),
        Some(Command::Scale) => scale::run(),
        Some(Command::AddressLists) => address_lists::run(),
        Some(Command::Http(options)) => http::run(&options),
        Some(Command::Instructions(options)) => http::instructions::run(&options),
        Some(Command::Threads) => threads::run(),
        Some(Command::Delay) => delay::run(),
        Some(Command::Revocations) => revocations::run(),
        Some(Command::Watches) => watches::run(),
        Some(Command::Soak { seconds }) => soak::run(Duration::from_secs(seconds)),
        Some(Command::Bare { port, server }) => server.serve(port),
        Some(Command::Load { policy }) => loading::load_once(&policy),
    }
}

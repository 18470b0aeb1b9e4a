//! An echo server: each message goes back on its stream, with its PPID.
//!
//! ```text
//! cargo run --example echo -- 127.0.0.1:5000 datapath=udp
//! echo hello | sctpx connect 127.0.0.1 --port 5000 --datapath udp
//! ```

use std::time::Duration;

use sctpx::{Association, Config, Listener};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let address = arguments
        .next()
        .ok_or("usage: echo ADDRESS:PORT [KEY=VALUE]...")?;
    let mut config = Config::default();
    // Lets the last replies out after the client has begun to shut down.
    config.shutdown_grace = Duration::from_secs(5);
    for setting in arguments {
        let (key, value) = setting.split_once('=').ok_or("a setting is KEY=VALUE")?;
        config.set(key, value)?;
    }

    let listener = Listener::bind_with(address, config).await?;
    eprintln!("listening on {:?}", listener.local_addrs());
    loop {
        let (association, peer) = listener.accept().await?;
        tokio::spawn(async move {
            if let Err(error) = echo(&association).await {
                eprintln!("{peer}: {error}");
            }
        });
    }
}

async fn echo(association: &Association) -> Result<(), sctpx::Error> {
    while let Some(message) = association.recv().await? {
        association.send(message).await?;
    }
    association.shutdown().await
}

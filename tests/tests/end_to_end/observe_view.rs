//! `sctpx paths --watch`, in a terminal and in a pipe.

use anyhow::{Context, Result};
use sctpx_tests::{Family, Lab, wait_for};

use crate::support::{EchoClient, Endpoint, Observer};

#[test]
fn the_live_view_has_graphs_in_a_terminal_and_plain_text_in_a_pipe() -> Result<()> {
    let lab = Lab::routed()?;
    let _observer = Observer::start(&lab.left, "--iface eth0")?;
    let (client, server) = Endpoint::pair(&lab, |end| end.on(&[Family::V6]).with("--datapath raw"));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;

    // The lab ends the tmux server, with all else in the namespace.
    let tmux = |line: &str| {
        lab.left
            .run(&format!("LC_ALL=C.UTF-8 tmux -f /dev/null -S tmux {line}"))
    };
    tmux("new-session -d -x 80 -y 24 'sctpx paths --watch --all'")?;
    let mut screen = String::new();
    let drawn = wait_for("graphs", || {
        echo.round()?;
        screen = tmux("capture-pane -p")?;
        // What the endpoint sends, and what the observer sees in each direction.
        let rates = screen.lines().filter_map(|line| line.split_once("bit/s"));
        let graphs = rates.filter(|(_, rest)| rest.chars().take(23).any(|bar| bar == '█'));
        Ok((graphs.count() == 3).then_some(()))
    });
    drawn.with_context(|| format!("the screen was\n{screen}"))?;
    assert!(
        screen.starts_with("INTERFACE") && screen.contains("(observed)"),
        "{screen}"
    );
    assert_eq!(
        screen.matches("> [fd00:0:2::2]:5000").count(),
        2,
        "{screen}"
    );

    let mut piped = lab.left.spawn("sctpx paths --watch")?;
    piped.wait_until("two reports", |it| {
        Ok(it.output().matches("INTERFACE").count() >= 2)
    })?;
    let text = piped.output();
    assert!(text.is_ascii() && !text.contains('\x1b'), "{text}");
    assert!(text.lines().all(|line| line.len() <= 80), "{text}");
    println!("{screen}\n{text}");
    echo.finish().map(drop)
}

//! What Linux does within the standard, and sctpx must allow for.

use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use sctpx_tests::Lab;

use crate::support::{DATA, Endpoint};

#[test]
fn messages_above_the_receive_window_of_linux_need_no_timer() -> Result<()> {
    let lab = Lab::with_guest()?;
    // The window that Linux has unless a program asks for another.
    let server = Endpoint::linux(&lab.right).with("--receive-buffer 106496");
    let client = Endpoint::sctpx(&lab.left)
        .no_timers()
        .with("--datapath xdp");
    let mut listener = server.listen("--digest")?;
    lab.scratch.random_file("sent", 1_000_000)?;
    for (size, count) in [(107_000, 10), (200_000, 5), (1_000_000, 1)] {
        let options = format!("--input sent --message-size {size}");
        client.connect(&server, &options)?.finish()?;
        listener.expect(&format!("messages {count} bytes 1000000"))?;
    }
    Ok(())
}

#[test]
fn linux_with_a_timeout_below_our_sack_delay_stops_repeating_itself() -> Result<()> {
    const MESSAGES: usize = 12;
    let lab = Lab::with_guest()?;
    let server = Endpoint::sctpx(&lab.left).with("--datapath xdp --set sack-delay=500ms");
    let client = Endpoint::linux(&lab.right).with("--rto-min 300 --rto-initial 300 --rto-max 300");
    let capture = lab.router.capture("left0")?;
    let _server = server.listen("--discard")?;
    let mut sender = client.connect(&server, "--count 1 --size 100")?;
    for round in 1..MESSAGES {
        sender.expect(&format!("round {round} done"))?;
        sleep(Duration::from_millis(600));
        sender.write("\n")?;
    }
    sender.finish()?;
    let packets = capture.finish()?.count(DATA);
    assert!(
        (MESSAGES + 1..MESSAGES * 3 / 2).contains(&packets),
        "{packets}"
    );
    Ok(())
}

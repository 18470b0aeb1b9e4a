//! These pack the command that the other tests run, so they compile nothing.

use sctpx_tests::Scratch;

use super::*;

#[test]
fn the_package_has_what_debian_expects() -> Result<()> {
    let scratch = Scratch::new()?;
    let release = Release::of_checkout();
    let tree = assemble(
        &programs::sctpx()?,
        &release,
        &crates::linked()?,
        &scratch.path("work"),
    )?;
    let package = pack(&tree, &release, &scratch.path("out"), "none")?;
    let shell = |script: &str| {
        output(
            Command::new("sh")
                .args(["-ec", script, "sh"])
                .arg(&package)
                .current_dir(scratch.path("")),
        )
    };

    let listing = shell(r#"dpkg-deb --contents "$1""#)?;
    let mut files = Vec::new();
    for line in listing.lines() {
        let words = Vec::from_iter(line.split_whitespace());
        let mode = match words[5] {
            "./usr/bin/sctpx" => "-rwxr-xr-x",
            name if name.ends_with('/') => "drwxr-xr-x",
            _ => "-rw-r--r--",
        };
        assert_eq!(words[..2], [mode, "root/root"], "{line}");
        files.extend(Some(words[5]).filter(|it| !it.ends_with('/')));
    }
    let (documents, others): (Vec<&str>, Vec<&str>) =
        files.iter().partition(|it| it.contains(payload::DOCS));
    assert_eq!(
        others,
        [
            "./usr/bin/sctpx",
            "./usr/lib/systemd/system/sctpx-observe@.service",
            "./usr/share/bash-completion/completions/sctpx",
            "./usr/share/fish/vendor_completions.d/sctpx.fish",
            "./usr/share/man/man1/sctpx.1.gz",
            "./usr/share/zsh/vendor-completions/_sctpx",
        ]
    );
    for name in ["copyright", "changelog.gz", "docs/install.md", "alerts.yml"] {
        assert!(documents.iter().any(|it| it.ends_with(name)), "{name}");
    }

    let field = |name: &str| shell(&format!(r#"dpkg-deb --field "$1" {name}"#));
    assert_eq!(field("Package")?, "sctpx\n");
    assert_eq!(field("Architecture")?, shell("dpkg --print-architecture")?);
    assert!(field("Version")?.starts_with(env!("CARGO_PKG_VERSION")));
    assert!(field("Depends")?.starts_with("libc6 (>= 2."));
    assert!(field("Installed-Size")?.trim().parse::<u64>()? > 1000);

    shell(r#"dpkg-deb --raw-extract "$1" root"#)?;
    let checked = shell("cd root; md5sum --check DEBIAN/md5sums")?;
    assert_eq!(checked.lines().count(), files.len());
    shell(
        "for it in postinst prerm postrm; do test -x root/DEBIAN/$it; sh -n root/DEBIAN/$it; done",
    )?;
    for (script, expected) in [
        ("bin/sctpx --version", env!("CARGO_PKG_VERSION")),
        ("zcat share/man/man1/*", ".SH \"SCTPX EXEC\""),
        ("cat lib/systemd/system/*", "\nExecStart=/usr/bin/sctpx "),
        ("cat share/bash-completion/*/*", "complete -F _sctpx"),
        ("cat share/fish/*/*", "complete -c sctpx"),
        ("cat share/zsh/*/*", "#compdef sctpx"),
        ("zcat share/doc/sctpx/third-party*", "Tokio Contributors"),
    ] {
        let text = shell(&format!("cd root/usr; {script}"))?;
        assert!(text.contains(expected), "`{script}` lacks {expected}");
    }

    // Only `cargo xtask deb` builds a command without the machine's paths. The rest has none.
    let texts = shell("rm root/usr/bin/sctpx; find root -type f -exec zcat -f {} +")?;
    binary::check_anonymous(texts.as_bytes(), &scratch.path("work"), &crates::linked()?)
}

#[test]
fn a_command_that_names_a_path_of_this_machine_is_not_packaged() -> Result<()> {
    let crates = crates::linked()?;
    let names = Vec::from_iter(crates.iter().map(|it| it.name.as_str()));
    assert!(names.contains(&"aya") && !names.contains(&"criterion"));
    let check =
        |text: &str| binary::check_anonymous(text.as_bytes(), "/a/target".as_ref(), &crates);
    assert!(check("\0crates/aya-0.14.0/src/lib.rs\0").is_ok());
    assert!(check("\0/a/target/release/out.rs\0").is_err());
    assert!(check(&format!("{}/src/lib.rs", crates[0].directory().display())).is_err());
    Ok(())
}

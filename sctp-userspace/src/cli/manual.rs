//! `sctpx completions` and `sctpx manual`, both made from the command's own definitions.

use anyhow::Result;
use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;

use super::terminal::print;

pub fn completions(shell: Shell, whole: Command) -> Result<()> {
    // The generator would offer hidden subcommands too.
    let mut command = Command::new("sctpx")
        .version(env!("CARGO_PKG_VERSION"))
        .args(whole.get_arguments())
        .subcommands(shown(&whole));
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "sctpx", &mut script);
    print(&String::from_utf8(script)?).map(drop)
}

/// One page, with a section for each subcommand.
pub fn page(command: Command) -> Result<()> {
    let mut command = command.disable_help_subcommand(true);
    command.build();
    let mut page = Vec::new();
    let man = Man::new(command.clone());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    let mut page = String::from_utf8(page)?;
    for subcommand in shown(&command) {
        let (man, mut section) = (Man::new(subcommand.clone()), Vec::new());
        man.render_description_section(&mut section)?;
        man.render_synopsis_section(&mut section)?;
        man.render_options_section(&mut section)?;
        let title = format!(".SH \"SCTPX {}\"", subcommand.get_name().to_uppercase());
        let section = String::from_utf8(section)?.replace(".SH ", ".SS ");
        page += &section.replace(".SS DESCRIPTION", &title);
    }
    print(&page).map(drop)
}

fn shown(command: &Command) -> impl Iterator<Item = &Command> {
    command.get_subcommands().filter(|it| !it.is_hide_set())
}

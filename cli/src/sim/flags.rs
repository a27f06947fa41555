//! A flag for each of a scenario's settings.

use clap::{Arg, ArgAction, ArgMatches, Command};
use motenet_sim::Scenario;

/// The settings that were given, each with its text.
#[derive(Clone, Default)]
pub(super) struct Settings(pub(super) Vec<(&'static str, String)>);

impl clap::Args for Settings {
    fn augment_args(command: Command) -> Command {
        command.args(Scenario::SETTINGS.iter().map(|setting| {
            let flag = Arg::new(setting.name).long(setting.name).value_name(setting.value);
            let flag =
                flag.help(setting.help).help_heading(setting.group).allow_negative_numbers(true);
            match setting.value {
                "NODE@S" => flag.action(ArgAction::Append),
                "true|false" => flag.num_args(0..=1).default_missing_value("true"),
                _ => flag.overrides_with(setting.name),
            }
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Settings {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = Scenario::SETTINGS.iter().filter_map(|setting| {
            let texts: Vec<_> = matches.get_many::<String>(setting.name)?.cloned().collect();
            Some((setting.name, texts.join(",")))
        });
        Ok(Self(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

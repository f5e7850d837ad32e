//! Settings that belong to no route. One that cannot be read is reported, and counts as unset.

use std::{str::FromStr, time::Duration};

use crate::import::{
    Import,
    property::{Property, relaxed},
    report::{Loss, Report},
    text::{Part, Text, period},
};

/// Stands for no limit, since a timeout cannot be turned off.
const FOR_EVER: Duration = Duration::from_secs(365 * 24 * 60 * 60);

pub fn flag(import: &mut Import, section: &Property, key: &str) -> Option<bool> {
    let flag = section.value(key)?.boolean(&mut import.report);
    import.report.keep(flag)
}

pub fn number<T: FromStr>(import: &mut Import, section: &Property, key: &str) -> Option<T> {
    let number = section.value(key)?.number(&mut import.report);
    import.report.keep(number)
}

pub fn time_limit(import: &mut Import, section: &Property, key: &str) -> Option<String> {
    let limit = limit(section.value(key)?, &mut import.report);
    import.report.keep(limit)
}

/// A bare number is in milliseconds, and zero or less means no limit.
pub fn limit(text: &Text, report: &mut Report) -> Result<String, Loss> {
    let limit = text.duration(Duration::from_millis(1), report)?.filter(|it| !it.is_zero());
    Ok(period(limit.map_or(FOR_EVER, |limit| limit.min(FOR_EVER))))
}

pub fn choice<'a>(
    import: &mut Import,
    section: &Property,
    key: &str,
    names: &[&'a str],
) -> Option<&'a str> {
    let name = one_of(section.value(key)?, names, &mut import.report);
    import.report.keep(name)
}

pub fn one_of<'a>(text: &Text, names: &[&'a str], report: &mut Report) -> Result<&'a str, Loss> {
    let given = relaxed(text.settled(report)?.trim());
    names.iter().copied().find(|name| *name == given).ok_or_else(|| {
        let names = names.join(", ");
        text.loss(format_args!("`{text}` is not one of {names}; correct it, and import again"))
    })
}

pub fn list(import: &mut Import, section: &Property, key: &str) -> Vec<Text> {
    let list = settled_list(section, key, &mut import.report);
    import.report.keep(list).unwrap_or_default()
}

/// A placeholder may stand for several members, so it gives way to its default.
pub fn settled_list(section: &Property, key: &str, report: &mut Report) -> Result<Vec<Text>, Loss> {
    let items = section.get(key).map(Property::list).unwrap_or_default();
    let items = items.iter().map(|item| Ok(item.settled(report)?.split_at_commas()));
    Ok(items.collect::<Result<Vec<_>, Loss>>()?.concat())
}

/// Says what holds in place of a setting, if that is present.
pub fn note(import: &mut Import, section: &Property, key: &str, instead: &str) {
    if let Some(property) = section.get(key) {
        property.ignore();
        let message = format_args!("`{}` is not carried over: {instead}", property.key);
        import.report.note(&property.place, message);
    }
}

pub fn ignore(section: &Property, keys: &[&str]) {
    keys.iter().filter_map(|key| section.get(key)).for_each(Property::ignore);
}

/// A password as a variable, so that it is never copied. `variable` is for one that is written out.
pub fn secret(password: &Text, whose: &str, variable: &str, report: &mut Report) -> String {
    let name = match password.parts().as_slice() {
        [Part::Variable { default: None, .. }] => return password.to_string(),
        [Part::Variable { name, .. }] => name,
        _ => variable,
    };
    let message =
        format_args!("{whose} password was not copied; set it in the environment variable {name}");
    report.note(&password.place, message);
    format!("${{env:{name}}}")
}

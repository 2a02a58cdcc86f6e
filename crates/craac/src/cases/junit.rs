//! Test results as JUnit XML, which CI systems show.

use std::io;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{Failure, TestResult};
use crate::terminal::printable;

/// Writes one suite for each file. Each case is on a line of its own, with its failure.
pub(crate) fn report(suites: &[(String, Vec<TestResult>)]) -> io::Result<Vec<u8>> {
    let mut xml = Writer::new_with_indent(Vec::new(), ' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    write_counted(&mut xml, "testsuites", "craac", suites.iter().flat_map(|(_, results)| results), |xml| {
        suites.iter().try_for_each(|(file, results)| {
            write_counted(xml, "testsuite", file, results.iter(), |xml| {
                results.iter().try_for_each(|result| write_case(xml, file, result))
            })
        })
    })?;
    Ok([xml.into_inner(), b"\n".into()].concat())
}

/// Writes an element whose attributes count the results within it.
fn write_counted<'r>(
    xml: &mut Writer<Vec<u8>>,
    tag: &str,
    name: &str,
    results: impl Iterator<Item = &'r TestResult> + Clone,
    content: impl FnOnce(&mut Writer<Vec<u8>>) -> io::Result<()>,
) -> io::Result<()> {
    let failures = results.clone().filter(|result| result.failure.is_some()).count().to_string();
    let (name, tests) = (writable(name), results.count().to_string());
    let attributes = [("name", &*name), ("tests", &tests), ("failures", &failures), ("errors", "0")];
    xml.create_element(tag).with_attributes(attributes).write_inner_content(content).map(drop)
}

fn write_case(xml: &mut Writer<Vec<u8>>, file: &str, result: &TestResult) -> io::Result<()> {
    let (file, name) = (writable(file), writable(&result.name));
    let case = xml.create_element("testcase").with_attributes([("classname", &*file), ("name", &name)]);
    let Some(Failure { message, trace }) = &result.failure else { return case.write_empty().map(drop) };
    let lines: Vec<_> = anstream::adapter::strip_str(trace).to_string().lines().map(writable).collect();
    let mut failure = Writer::new(Vec::new());
    let element = failure.create_element("failure").with_attribute(("message", &*writable(message)));
    element.write_text_content(BytesText::new(&lines.join("\n")))?;
    case.write_text_content(BytesText::from_escaped(String::from_utf8_lossy(failure.get_ref()))).map(drop)
}

/// XML has no way to write control characters, U+FFFE or U+FFFF.
fn writable(text: &str) -> String {
    printable(text).replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

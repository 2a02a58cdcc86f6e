//! The names in a verified client certificate.

use rustls::pki_types::CertificateDer;
use webpki::EndEntityCert;
use x509_cert::attr::AttributeTypeAndValue;
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Reader, SliceReader, Tag, Tagged};

/// The string types whose bytes read as UTF-8. The bytes of a `BMPString` could spell another name.
const TEXT_TAGS: [Tag; 5] =
    [Tag::Utf8String, Tag::PrintableString, Tag::Ia5String, Tag::TeletexString, Tag::VisibleString];

/// The certificate's DNS and URI names. If it has neither, its common name counts instead.
pub(crate) fn names_of(certificate: &CertificateDer<'_>) -> Vec<String> {
    let Ok(certificate) = EndEntityCert::try_from(certificate) else { return Vec::new() };
    let mut names: Vec<String> =
        certificate.valid_dns_names().chain(certificate.valid_uri_names()).map(Into::into).collect();
    if names.is_empty() {
        names.extend(common_name(certificate.subject()));
    }
    names
}

/// `subject` lacks its outer `SEQUENCE`. Returns `None` unless it has exactly one common name.
///
/// The other attributes are not decoded. The library refuses some valid ones, such as a `UniversalString`.
fn common_name(subject: &[u8]) -> Option<String> {
    let mut values = Vec::new();
    for set in elements(subject, Tag::Set)? {
        for attribute in elements(set.value(), Tag::Sequence)? {
            let kind: AnyRef<'_> = SliceReader::new(attribute.value()).ok()?.decode().ok()?;
            if kind.value() == COMMON_NAME.as_bytes() {
                values.push(attribute.decode_as::<AttributeTypeAndValue>().ok()?.value);
            }
        }
    }
    let [value] = values.as_slice() else { return None };
    str::from_utf8(value.value()).ok().filter(|_| TEXT_TAGS.contains(&value.tag())).map(Into::into)
}

/// Splits DER into its elements. Returns `None` unless all are whole and have this tag.
fn elements(bytes: &[u8], tag: Tag) -> Option<Vec<AnyRef<'_>>> {
    let (mut reader, mut all) = (SliceReader::new(bytes).ok()?, Vec::new());
    while !reader.is_finished() {
        all.push(reader.decode::<AnyRef<'_>>().ok().filter(|element| element.tag() == tag)?);
    }
    Some(all)
}

#[cfg(test)]
mod tests {
    use super::common_name;

    const UTF8: u8 = 0x0C;

    /// One part of a subject: the attribute 2.5.4.`kind`, whose value has this tag.
    fn part(kind: u8, tag: u8, value: &[u8]) -> Vec<u8> {
        part_with_oid(&[0x55, 0x04, kind], tag, value)
    }

    fn part_with_oid(oid: &[u8], tag: u8, value: &[u8]) -> Vec<u8> {
        let element = |tag: u8, contents: &[u8]| [&[tag, contents.len() as u8], contents].concat();
        element(0x31, &element(0x30, &[element(0x06, oid), element(tag, value)].concat()))
    }

    #[test]
    fn an_unusual_attribute_does_not_hide_the_common_name() {
        let (universal_string, ward) = (0x1C, part(3, UTF8, b"ward"));
        let uuid_oid = [&[0x69, 0x83][..], &[0xF0; 17], &[0x76]].concat();
        for other in [part(10, universal_string, b"\0\0\0o"), part_with_oid(&uuid_oid, UTF8, b"o")] {
            assert_eq!(common_name(&[other, ward.clone()].concat()).as_deref(), Some("ward"));
        }
        assert_eq!(common_name(&[part(3, universal_string, b"\0\0\0o"), ward].concat()), None);
    }

    #[test]
    fn a_common_name_counts_only_if_it_is_single_and_is_text() {
        let organization = part(10, UTF8, b"gateway");
        for tag in [UTF8, 0x13, 0x14, 0x16] {
            let subject = [organization.clone(), part(3, tag, b"ward_3")].concat();
            assert_eq!(common_name(&subject).as_deref(), Some("ward_3"), "{tag}");
        }
        let (bmp_string, octet_string) = (0x1E, 0x04);
        let whole = part(3, UTF8, b"ward");
        for subject in [
            organization,
            [part(3, UTF8, b"ward"), part(3, UTF8, b"gateway")].concat(),
            part(3, bmp_string, b"ward"),
            part(3, octet_string, b"ward"),
            part(3, UTF8, b"ward\xFF"),
            [&whole[..], &whole[..5]].concat(),
        ] {
            assert_eq!(common_name(&subject), None, "{subject:?}");
        }
    }
}

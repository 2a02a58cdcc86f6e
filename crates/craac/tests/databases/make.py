"""Writes the MaxMind DB files of the tests and of the company example. Run it with `mmdb-writer` from PyPI."""

from pathlib import Path

from mmdb_writer import MMDBWriter
from netaddr import IPSet

HERE = Path(__file__).parent


def write(path, records, ip_version=6, languages=("en",)):
    writer = MMDBWriter(
        ip_version=ip_version,
        ipv4_compatible=ip_version == 6,
        database_type="craac-example",
        languages=list(languages),
        description="Made-up records for reserved addresses",
    )
    for network, record in records.items():
        writer.insert_network(IPSet([network]), record)
    writer.to_db_file(str(path))


def country(code):
    return {"country": {"iso_code": code}}


write(
    HERE / "../../../../config/examples/countries.mmdb",
    {
        "192.0.2.0/24": country("DE"),
        "198.51.100.0/24": country("US"),
        "203.0.113.0/24": country("AQ"),
        "2001:db8::/32": country("FR"),
    },
)
write(
    HERE / "loopback.mmdb",
    {
        "127.0.0.1/32": country("US"),
        "127.0.0.2/32": country("AQ"),
        "127.0.0.3/32": {"registered_country": {"iso_code": "DE"}},
    },
)
write(
    HERE / "flat-ipv4.mmdb",
    {
        "192.0.2.0/24": {
            "country_code": "NO",
            "country": "Norway",
            "asn": 64496,
            "is_vpn": True,
            "tags": ["a"],
        }
    },
    ip_version=4,
    # This leaves the description empty.
    languages=(),
)

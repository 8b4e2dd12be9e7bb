"""The environment that keeps DDS on loopback, or opens it to named hosts."""

import ipaddress
import socket
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from swarm_bringup.options import Options, items_of
from swarm_bringup.places import bundled
from swarm_core.errors import InputError

PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_XMLNS = "http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles"


def dds_environment(options: Options, folder: Path, current: Mapping[str, str]) -> dict[str, str]:
    """The variables to add to `current`. A profile of the user's own stands, unless hosts are named."""
    peers = [_address(peer, "peers") for peer in items_of(options.peers)]
    if bool(options.address) != bool(peers):
        raise InputError("address and peers go together: this host's address, and those of the others")
    if "fastrtps" not in (current.get("RMW_IMPLEMENTATION") or "fastrtps"):
        if peers:
            raise InputError("address and peers need Fast DDS; with another DDS, use its own configuration")
        chosen = {RANGE, "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI"} & current.keys() and current.get(
            RANGE
        ) != "SUBNET"
        return {} if chosen else {RANGE: "LOCALHOST"}
    if peers:
        profile = folder / "dds.xml"
        _write_profile(profile, _own(_address(options.address, "address")), peers)
    elif current.get(PROFILE):
        if not Path(current[PROFILE]).is_file():
            # Fast DDS would fall back to multicast on every interface.
            raise InputError(f"{PROFILE} names {current[PROFILE]}, which is not a file")
        return {}
    else:
        profile = bundled("ros/loopback.xml")
    return {PROFILE: str(profile), RANGE: "SYSTEM_DEFAULT"}


def _address(text: str, name: str) -> str:
    try:
        address = ipaddress.IPv4Address(text)
    except ValueError:
        raise InputError(f"{name}: expected an IPv4 address such as 192.0.2.7, got {text!r}") from None
    if address.is_unspecified or address.is_multicast:
        raise InputError(f"{name}: {text} is not the address of one host")
    return text


def _own(address: str) -> str:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((address, 0))
        except OSError:
            raise InputError(f"address: {address} is not an address of this host") from None
    return address


def _write_profile(path: Path, address: str, peers: list[str]) -> None:
    """The loopback profile, with one more interface and more peers."""
    ElementTree.register_namespace("", _XMLNS)
    profile = ElementTree.parse(bundled("ros/loopback.xml"))

    def add(parent: str, tags: tuple[str, ...], text: str) -> None:
        element = next(profile.iter(f"{{{_XMLNS}}}{parent}"))
        for tag in tags:
            element = ElementTree.SubElement(element, f"{{{_XMLNS}}}{tag}")
        element.text = text

    locator = ("locator", "udpv4", "address")
    add("interfaceWhiteList", ("address",), address)
    add("metatrafficUnicastLocatorList", locator, address)
    for peer in peers:
        add("initialPeersList", locator, peer)
    profile.write(path, encoding="UTF-8", xml_declaration=True)

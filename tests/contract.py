"""dbus/io.bmsd1.xml, in a form that a running daemon can be held against."""

from xml.etree import ElementTree

from harness import NAME, SOURCE

CONTRACT = ElementTree.parse(SOURCE / "dbus/io.bmsd1.xml").getroot()


def members(node, *only):
    """Every member with its signature: of the interfaces with these short names, or of all."""
    return {(interface.get("name"), member.tag, member.get("name")):
            (member.attrib, [child.attrib for child in member])
            for interface in node.iter("interface")
            if interface.get("name").startswith(NAME)
            and (not only or interface.get("name").rpartition(".")[2] in only)
            for member in interface}


def live_members(rig, path):
    xml, = rig.call(path, "org.freedesktop.DBus.Introspectable", "Introspect")
    return members(ElementTree.fromstring(xml))

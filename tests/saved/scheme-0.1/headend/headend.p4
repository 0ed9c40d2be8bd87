#include "include/headers.p4"

struct headers_t {
    packet_out_t packet_out;
    packet_in_t packet_in;
    ethernet_t ethernet;
    ipv4_t ipv4;
    udp_t udp;
    ipv6_t ipv6;
}

struct metadata_t {}

#include "include/parser.p4"
#include "include/packet_io.p4"
#include "include/underlay.p4"
#include "include/next_hop.p4"

parser MainParser(packet_in packet, out headers_t hdr, inout metadata_t meta,
                  inout standard_metadata_t standard) {
    state start {
        LinkLayer.apply(packet, hdr, standard);
        transition select(hdr.ethernet.ether_type) {
            ETHERTYPE_IPV4: ipv4;
            ETHERTYPE_IPV6: ipv6;
            default: accept;
        }
    }
    state ipv4 {
        packet.extract(hdr.ipv4);
        transition select(hdr.ipv4.ihl, hdr.ipv4.protocol) {
            (5, PROTOCOL_UDP): udp;
            default: accept;
        }
    }
    state udp { packet.extract(hdr.udp); transition accept; }
    state ipv6 { packet.extract(hdr.ipv6); transition accept; }
}

control MainIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".replicate") action replicate(group_id_t id) { standard.mcast_grp = id; }
    @name(".groups") table groups {
        key = {
            hdr.ipv4.src: exact @name("source");
            hdr.ipv4.dst: exact @name("group");
        }
        actions = { replicate; }
        size = 1024;
    }
    apply {
        PacketOut.apply(hdr, standard);
        if (hdr.udp.isValid()) { groups.apply(); }
        if (standard.mcast_grp == 0) { Underlay.apply(hdr, standard); }
    }
}

control MainEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".readdress") action readdress(ipv4_address_t receiver, bit<16> delta) {
        hdr.ethernet.dst = 0;  // no longer multicast: NextHop fills in the neighbour's
        hdr.ipv4.dst = receiver;
        hdr.ipv4.checksum = checksum_add(hdr.ipv4.checksum, delta);
        hdr.udp.checksum = udp_checksum_add(hdr.udp.checksum, delta);
    }
    @name(".discard") action discard() { mark_to_drop(standard); }
    @name(".copies") table copies {
        key = {
            hdr.ipv4.dst: exact @name("group");
            standard.egress_rid: exact @name("instance");
        }
        actions = { readdress; discard; }
        const default_action = discard();
        size = 16384;
    }
    apply {
        PacketIn.apply(hdr, standard);
        if (standard.egress_rid != 0) { copies.apply(); }
        NextHop.apply(hdr, standard);
    }
}

control MainDeparser(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(MainParser(), NoChecksum(), MainIngress(), MainEgress(), NoChecksum(), MainDeparser()) main;

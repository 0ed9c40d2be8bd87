// Greedy Compact Multicast Routing. Data follows the tree's entries, and messages go one hop, from controller
// to controller. There is no unicast routing.
#include "include/headers.p4"

struct headers_t {
    packet_out_t packet_out;
    packet_in_t packet_in;
    ethernet_t ethernet;
    ipv4_t ipv4;
    ipv6_t ipv6;
}

struct metadata_t {}

#include "include/parser.p4"
#include "include/packet_io.p4"
#include "include/tib.p4"
#include "include/next_hop.p4"

// While a router changes its upstream neighbour in mid-stream, the source's router marks the group's packets.
// The mark is a locally administered multicast address in place of the destination MAC.
const bit<8> MARK_PREFIX = 0x03;

// `done` is true if the packet has been forwarded or dropped here, and so must not go through the TIB.
control Handover(inout headers_t hdr, inout standard_metadata_t standard, out bool done) {
    @name(".other_branch") counter(1, CounterType.packets) other_branch;
    @name(".handover_ttl_expired") counter(1, CounterType.packets) ttl_expired;

    ipv6_address_t source;
    ipv6_address_t group;
    port_t upstream = 0;

    // At the source's router.
    @name(".set_mark") action set_mark(bit<40> mark) { hdr.ethernet.dst = MARK_PREFIX ++ mark; }
    // At the router that moves. Both branches bring every packet, and the mark says which copy to take.
    @name(".choose_branch") action choose_branch(bit<40> mark, port_t old_port, port_t new_port,
                                                 group_id_t group_id) {
        upstream = hdr.ethernet.dst == MARK_PREFIX ++ mark ? new_port : old_port;
        standard.mcast_grp = group_id;
    }

    @name(".handover") table handover {
        key = {
            source: exact @name("source");
            group: exact @name("group");
        }
        actions = { set_mark; choose_branch; NoAction; }
        const default_action = NoAction();
        size = 16384;
    }

    apply {
        done = false;
        source = source_of(hdr.ipv4, hdr.ipv6);
        group = destination_of(hdr.ipv4, hdr.ipv6);
        switch (handover.apply().action_run) {
            choose_branch: {
                done = true;
                bool alive;
                SpendHop.apply(hdr.ipv4, hdr.ipv6, alive);
                if (standard.ingress_port != upstream) {
                    other_branch.count(0);
                    mark_to_drop(standard);
                } else if (!alive) {
                    ttl_expired.count(0);
                    mark_to_drop(standard);
                }
            }
        }
    }
}

// A host must get the group's own MAC.
control RemoveMark(inout headers_t hdr, in standard_metadata_t standard) {
    @name(".remove_mark") action remove_mark() { hdr.ethernet.dst = multicast_mac(hdr.ipv4, hdr.ipv6); }

    @name(".host_port") table host_port {
        key = { standard.egress_port: exact @name("port"); }
        actions = { remove_mark; NoAction; }
        const default_action = NoAction();
        size = 512;
    }

    apply {
        if (hdr.ethernet.dst[47:40] == MARK_PREFIX && is_multicast(hdr.ipv4, hdr.ipv6)) {
            host_port.apply();
        }
    }
}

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
        transition accept;
    }
    state ipv6 {
        packet.extract(hdr.ipv6);
        transition accept;
    }
}

control MainIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    @name(".no_route") counter(1, CounterType.packets) no_route;

    apply {
        PacketOut.apply(hdr, standard);
        if (is_link_local_multicast(hdr.ipv4, hdr.ipv6)) {
            to_controller(standard);
        } else if (is_multicast(hdr.ipv4, hdr.ipv6)) {
            bool done;
            Handover.apply(hdr, standard, done);
            if (!done) {
                Tib.apply(hdr, standard);
            }
        } else {
            no_route.count(0);
            mark_to_drop(standard);
        }
    }
}

control MainEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        PacketIn.apply(hdr, standard);
        RemoveMark.apply(hdr, standard);
        NextHop.apply(hdr, standard);
    }
}

control MainDeparser(packet_out packet, in headers_t hdr) {
    apply { packet.emit(hdr); }
}

V1Switch(MainParser(), NoChecksum(), MainIngress(), MainEgress(), NoChecksum(), MainDeparser()) main;

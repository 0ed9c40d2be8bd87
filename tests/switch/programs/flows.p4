// Ways in which a packet's fate can depend on more than its parsed headers, for the flow cache's tests.
#include <core.p4>
#include <v1model.p4>

const bit<8> BRANCH_ON_SUM = 1;
const bit<8> PEEK_AT_SUM = 2;
const bit<8> PEEK_AT_PAYLOAD = 3;
const bit<8> SUM_PAYLOAD = 4;
const bit<8> METER = 5;
const bit<8> DIRECT_METER = 6;
const bit<8> PROFILE = 7;
const bit<8> PARSE_TWICE = 8;
const bit<8> RANDOM = 9;
const bit<8> MULTICAST = 10;

header op_t { bit<8> op; }
header body_t { bit<16> sum; bit<16> copy; }
header bytes_t { bit<8> first; bit<8> second; }
header tail_t { bit<16> sum; }

struct headers_t { op_t op; body_t body; bytes_t bytes; tail_t tail; }
struct metadata_t {
    @field_list(1) bit<8> again;
    bit<8> peeked;
    bit<2> colour;
}

parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start {
        packet.extract(hdr.op);
        transition select(hdr.op.op, meta.again) {
            (PEEK_AT_SUM, _): peek_at_sum;
            (PEEK_AT_PAYLOAD, _): peek_at_payload;
            (SUM_PAYLOAD, _): tail;
            (PARSE_TWICE, 1): bytes;
            default: body;
        }
    }
    state peek_at_sum { meta.peeked = packet.lookahead<bit<8>>(); transition body; }
    state peek_at_payload { meta.peeked = packet.lookahead<bit<8>>(); transition accept; }
    state body { packet.extract(hdr.body); transition accept; }
    state bytes { packet.extract(hdr.bytes); transition accept; }
    state tail { packet.extract(hdr.tail); transition accept; }
}

control Verify(inout headers_t hdr, inout metadata_t meta) { apply {} }

control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action_profile(4) members;
    meter(1, MeterType.packets) limit;
    direct_meter<bit<2>>(MeterType.packets) entry_limit;

    action read_meter() { entry_limit.read(meta.colour); }
    action forward(bit<9> port) { standard.egress_spec = port; }

    table metered {
        key = { hdr.op.op: exact @name("op"); }
        actions = { read_meter; NoAction; }
        meters = entry_limit;
    }
    table profiled {
        key = { hdr.op.op: exact @name("op"); }
        actions = { forward; NoAction; }
        implementation = members;
    }

    apply {
        standard.egress_spec = 1;
        if (hdr.op.op == BRANCH_ON_SUM) {
            if (hdr.body.sum == 0) { hdr.body.copy = 7; } else { hdr.body.copy = hdr.body.sum + 1; }
        } else if (hdr.op.op == METER) {
            limit.execute_meter(0, meta.colour);
        } else if (hdr.op.op == DIRECT_METER) {
            metered.apply();
        } else if (hdr.op.op == PROFILE) {
            profiled.apply();
        } else if (hdr.op.op == PARSE_TWICE) {
            if (meta.again == 0) {
                meta.again = 1;
                resubmit_preserving_field_list(1);
            } else {
                meta.peeked = hdr.bytes.first;
            }
        } else if (hdr.op.op == RANDOM) {
            random(meta.peeked, 0, 255);
        } else if (hdr.op.op == MULTICAST) {
            standard.mcast_grp = 1;
        }
        standard.egress_spec = standard.egress_spec + (bit<9>)meta.peeked + (bit<9>)meta.colour;
    }
}

control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action add(bit<16> amount) { hdr.body.sum = hdr.body.sum + amount; }

    table per_port {
        key = { standard.egress_port: exact @name("port"); }
        actions = { add; NoAction; }
    }

    apply { if (hdr.op.op == MULTICAST) { per_port.apply(); } }
}

control Update(inout headers_t hdr, inout metadata_t meta) {
    apply { update_checksum_with_payload(hdr.tail.isValid(), { hdr.op.op }, hdr.tail.sum, HashAlgorithm.csum16); }
}

control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }

V1Switch(Parse(), Verify(), In(), Out(), Update(), Deparse()) main;

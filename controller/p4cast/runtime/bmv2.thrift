// The few Thrift calls of BMv2 that p4cast makes, because P4Runtime does not offer them there.
// They go over the binary protocol on a buffered transport, multiplexed by the names given below.

enum RegisterFault {
    INVALID_REGISTER_NAME = 1,
    INVALID_INDEX = 2,
    ERROR = 3,
}

exception InvalidRegisterOperation {
    1: RegisterFault code,
}

// Multiplexed as "standard". `context` is always 0.
service Standard {
    i64 bm_register_read(1: i32 context, 2: string name, 3: i32 index)
        throws (1: InvalidRegisterOperation fault),
    list<i64> bm_register_read_all(1: i32 context, 2: string name)
        throws (1: InvalidRegisterOperation fault),
    void bm_register_reset(1: i32 context, 2: string name)
        throws (1: InvalidRegisterOperation fault),
}

// Multiplexed as "simple_switch".
service SimpleSwitch {
    i32 set_all_egress_queue_depths(1: i32 packets),
}

// Multiplexed as "simple_pre_lag", by BMv2 alone. A map is a string of 0s and 1s that ends with port 0.
service SimplePreLag {
    i32 bm_mc_node_create(1: i32 context, 2: i32 rid, 3: string port_map, 4: string lag_map),
    void bm_mc_node_destroy(1: i32 context, 2: i32 node),
    string bm_mc_get_entries(1: i32 context),
}

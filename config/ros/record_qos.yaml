# For `ros2 bag record --qos-profile-overrides-path`. Its own queues hold ten messages: 10 ms of the loop.
# In a namespace, put that before each topic.
/drive_state: &loop {history: keep_last, depth: 4000, reliability: reliable, durability: volatile}
/reference: *loop
/demand: *loop
/estimate: *loop
/command: *loop
/truth: *loop
/structure: *loop
/tool_reference: *loop
/drive_status: *loop
/condition: *loop
/instructions: &latched {history: keep_last, depth: 4000, reliability: reliable, durability: transient_local}
/configuration: *latched

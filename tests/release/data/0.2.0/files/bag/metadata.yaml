rosbag2_bagfile_information:
  version: 8
  storage_identifier: mcap
  starting_time:
    nanoseconds_since_epoch: 1798156421461005105
  duration:
    nanoseconds: 3438347076
  message_count: 11177
  topics_with_message_count:
  - topic_metadata:
      name: /configuration
      type: emla_msgs/msg/Configuration
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        1\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_124a99b2de53b509d08c1a53479af3a30b7b8083c48434c9fdc8095aabca0d18
    message_count: 1
  - topic_metadata:
      name: /instructions
      type: emla_msgs/msg/Instruction
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        1\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_68da7d388bcc9482a44e58407531e1dd1169cf50724577dd16110302d1522b98
    message_count: 4
  - topic_metadata:
      name: /drive_state
      type: emla_msgs/msg/DriveState
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_4cafc02a63bb333ae95d923d1c16d80f946fe687fa7a1388e27bbf7a6fcff5ba
    message_count: 2629
  - topic_metadata:
      name: /reference
      type: emla_msgs/msg/Reference
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_3ad05b45f7098b6ac027ca2e0dc0e85652fc81520b265dbfc91058750fb3d913
    message_count: 630
  - topic_metadata:
      name: /demand
      type: emla_msgs/msg/Demand
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_7962f95af7c2148ccacc7ce64f15c429a9a3758b64db9da14e26944fd4231fc0
    message_count: 657
  - topic_metadata:
      name: /estimate
      type: emla_msgs/msg/Estimate
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_ff7c73aabf00c267d4f56124c41875fb96ea9de59a2810932e2bd3800fa59cfd
    message_count: 2629
  - topic_metadata:
      name: /command
      type: emla_msgs/msg/Command
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_bad2d5ade6d5ae00d804b8f88afe59e00b21de658f5ccfc75c77300cca5f7112
    message_count: 2629
  - topic_metadata:
      name: /truth
      type: emla_msgs/msg/Truth
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_5688e9c13eb3aca066bcd92a890feb6fdaaeb6730ec266a5f97fb235693bc225
    message_count: 657
  - topic_metadata:
      name: /structure
      type: emla_msgs/msg/Structure
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_bce3732851e619a800575d984c582766c84d92e0e60e4454fd26a501eaacf75f
    message_count: 657
  - topic_metadata:
      name: /tool_reference
      type: emla_msgs/msg/ToolReference
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_a8d79f3eace67537590b1be822eadecd92fb01aee7bf99553a4a3caacdc10518
    message_count: 630
  - topic_metadata:
      name: /drive_status
      type: emla_msgs/msg/DriveStatus
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_cdf888cccc961f9b7dad336d5e10e3ab1a16d88ce0030bb7fe5f94c46a4b05aa
    message_count: 27
  - topic_metadata:
      name: /condition
      type: emla_msgs/msg/Condition
      serialization_format: cdr
      offered_qos_profiles: "- history: 1\n  depth: 2000\n  reliability: 1\n  durability:
        2\n  liveliness: 1\n  deadline:\n    sec: 0\n    nsec: 0\n  lifespan:\n    sec:
        0\n    nsec: 0\n  liveliness_lease_duration:\n    sec: 0\n    nsec: 0\n  avoid_ros_namespace_conventions:
        false\n"
      type_description_hash: RIHS01_091b45ef155974b0e424e32300565eeb503d64cca3a8a74e9b8187c53082623a
    message_count: 27
  compression_format: ''
  compression_mode: ''
  relative_file_paths:
  - bag_0.mcap
  files:
  - path: bag_0.mcap
    starting_time:
      nanoseconds_since_epoch: 1798156421461005105
    duration:
      nanoseconds: 3438347076
    message_count: 11177
  custom_data: {}
  ros_distro: ''

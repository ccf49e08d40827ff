<?xml version="1.0" encoding="UTF-8"?>
<!-- The loop's nodes use this Fast DDS profile unless FASTRTPS_DEFAULT_PROFILES_FILE names another. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="emla_participant" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <!-- Processes that start together miss some of each other's first announcements. The next would be 3 s later. -->
      <initialAnnouncements><count>20</count><period><sec>0</sec><nanosec>200000000</nanosec></period></initialAnnouncements>
    </discovery_config></builtin></rtps>
  </participant>
  <data_writer profile_name="emla" is_default_profile="true">
    <times>
      <!-- With the default of zero, every message to a reliable reader, such as a recorder, wakes a timer thread. -->
      <nackSupressionDuration><sec>0</sec><nanosec>20000000</nanosec></nackSupressionDuration>
      <!-- In lockstep nothing follows a lost message, so only a heartbeat reveals it. The default is 3 s. -->
      <heartbeatPeriod><sec>0</sec><nanosec>100000000</nanosec></heartbeatPeriod>
    </times>
  </data_writer>
</profiles>

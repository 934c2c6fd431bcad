<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 3 on a network that loses packets. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="duio" is_default_profile="true">
    <rtps>
      <propertiesPolicy>
        <properties>
          <!-- One packet each. A datagram that IP splits is lost with any of its pieces, again at
               every repeat; what DDS splits is repaired piece by piece. -->
          <property>
            <name>fastdds.max_message_size</name>
            <value>1400</value>
          </property>
        </properties>
      </propertiesPolicy>
      <builtin>
        <discovery_config>
          <!-- Finds a restarted node, or the other end of a mended link. The default is 3 s. -->
          <leaseAnnouncement><sec>1</sec><nanosec>0</nanosec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>

  <!-- Under SROS2, rmw_fastrtps replaces the participant's properties with its own, so every
       writer states the limit too. -->
  <data_writer profile_name="topic" is_default_profile="true">
    <propertiesPolicy>
      <properties>
        <property><name>fastdds.max_message_size</name><value>1400</value></property>
      </properties>
    </propertiesPolicy>
  </data_writer>

  <!-- A lost request or reply is noticed at the next heartbeat, by default 3 s later. Heartbeats
       are sent only while something is unacknowledged. rmw_fastrtps looks for these two names. -->
  <data_writer profile_name="client">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>20000000</nanosec></heartbeat_period>
    </times>
    <propertiesPolicy>
      <properties>
        <property><name>fastdds.max_message_size</name><value>1400</value></property>
      </properties>
    </propertiesPolicy>
  </data_writer>
  <data_writer profile_name="service">
    <times>
      <heartbeat_period><sec>0</sec><nanosec>100000000</nanosec></heartbeat_period>
    </times>
    <propertiesPolicy>
      <properties>
        <property><name>fastdds.max_message_size</name><value>1400</value></property>
      </properties>
    </propertiesPolicy>
  </data_writer>
</profiles>

<?xml version="1.0" encoding="UTF-8"?>
<!--
  For a process that publishes large clouds beside poses, such as `ros2 bag play`. Name this file in
  FASTRTPS_DEFAULT_PROFILES_FILE. Fast DDS's own shared memory holds 0.5 MB, so a cloud overwrites the pose before it.

  It adds no network transport, so a set-up that is confined to localhost stays so.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_clouds" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>

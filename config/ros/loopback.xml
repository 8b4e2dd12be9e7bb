<?xml version="1.0" encoding="UTF-8"?>
<!--
  Keeps Fast DDS on 127.0.0.1, for up to 64 processes. ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST is not
  enough: it listens on every interface, finds only 32 processes, and leaves shared memory behind a
  killed one. Use this file with ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT.
-->
<dds xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>swarm_udp</transport_id>
        <type>UDPv4</type>
        <!-- A dropped datagram may be sent again only seconds later. Linux caps this at net.core.rmem_max. -->
        <receiveBufferSize>4194304</receiveBufferSize>
        <maxInitialPeersRange>64</maxInitialPeersRange>
        <interfaceWhiteList>
          <address>127.0.0.1</address>
        </interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="swarm" is_default_profile="true">
      <rtps>
        <useBuiltinTransports>false</useBuiltinTransports>
        <userTransports>
          <transport_id>swarm_udp</transport_id>
        </userTransports>
        <builtin>
          <metatrafficUnicastLocatorList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </metatrafficUnicastLocatorList>
          <initialPeersList>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </initialPeersList>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>

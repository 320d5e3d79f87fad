// Cameras that send frames to one 802.11ac access point, in ns-3. wifi.py builds and runs this.
// It prints the share of the frames that missed the deadline, and the Mbit/s that arrived.

#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/traffic-control-module.h"
#include "ns3/wifi-module.h"

#include <cmath>
#include <cstring>
#include <iostream>
#include <vector>

using namespace ns3;

const uint32_t PACKET_BYTES = 1400;
const uint16_t PORT = 9;
const double DEADLINE = 0.1, RADIUS_M = 3.0;
const double START = 1.0; // by when all cameras have joined
const double WARM_UP = 0.3;

struct Frame
{
    double born;
    uint32_t packetsMissing;
    double arrived;
};

std::vector<Frame> frames;
double bitsArrived = 0.0, stop = 0.0;

void
SendFrame(Ptr<Socket> socket, uint32_t packets, double period)
{
    uint32_t number = frames.size();
    frames.push_back({Simulator::Now().GetSeconds(), packets, INFINITY});
    uint8_t payload[PACKET_BYTES] = {};
    std::memcpy(payload, &number, sizeof number);
    for (uint32_t packet = 0; packet < packets; packet++)
    {
        socket->Send(Create<Packet>(payload, PACKET_BYTES));
    }
    Simulator::Schedule(Seconds(period), &SendFrame, socket, packets, period);
}

void
Receive(Ptr<Socket> socket)
{
    while (Ptr<Packet> packet = socket->Recv())
    {
        uint32_t number;
        packet->CopyData(reinterpret_cast<uint8_t*>(&number), sizeof number);
        double now = Simulator::Now().GetSeconds();
        if (--frames[number].packetsMissing == 0)
        {
            frames[number].arrived = now;
        }
        if (now > START + WARM_UP)
        {
            bitsArrived += 8.0 * packet->GetSize();
        }
    }
}

NetDeviceContainer
InstallWifi(NodeContainer nodes, uint32_t widthMhz)
{
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211ac);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", StringValue("VhtMcs7"),
                                 "ControlMode", StringValue("VhtMcs0"));
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    phy.Set("ChannelSettings", StringValue("{0, " + std::to_string(widthMhz) + ", BAND_5GHZ, 0}"));
    WifiMacHelper mac;
    mac.SetType("ns3::ApWifiMac");
    NetDeviceContainer devices = wifi.Install(phy, mac, nodes.Get(0));
    // A camera that misses beacons on a full channel would leave the network.
    mac.SetType("ns3::StaWifiMac", "MaxMissedBeacons", UintegerValue(1000000));
    Ptr<ListPositionAllocator> places = CreateObject<ListPositionAllocator>();
    places->Add(Vector(0, 0, 0));
    for (uint32_t camera = 1; camera < nodes.GetN(); camera++)
    {
        devices.Add(wifi.Install(phy, mac, nodes.Get(camera)));
        double angle = 2 * M_PI * camera / (nodes.GetN() - 1);
        places->Add(Vector(RADIUS_M * std::cos(angle), RADIUS_M * std::sin(angle), 0));
    }
    MobilityHelper mobility;
    mobility.SetPositionAllocator(places);
    mobility.Install(nodes);
    return devices;
}

int
main(int argc, char* argv[])
{
    uint32_t cameras = 2, widthMhz = 80, packets = 72;
    double mbps = 100.0, seconds = 4.0;
    CommandLine line;
    line.AddValue("cameras", "how many send", cameras);
    line.AddValue("width", "of the channel, in MHz", widthMhz);
    line.AddValue("packets", "in a frame", packets);
    line.AddValue("mbps", "that all cameras offer together", mbps);
    line.AddValue("seconds", "for which they send", seconds);
    line.Parse(argc, argv);
    stop = START + seconds;

    NodeContainer nodes(cameras + 1);
    NetDeviceContainer devices = InstallWifi(nodes, widthMhz);
    InternetStackHelper().Install(nodes);
    // One plain queue above each radio, where the default would drop packets to shorten the wait.
    TrafficControlHelper queues;
    queues.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", StringValue("1000p"));
    queues.Install(devices);
    Ipv4InterfaceContainer addresses = Ipv4AddressHelper("10.0.0.0", "255.0.0.0").Assign(devices);
    NeighborCacheHelper().PopulateNeighborCache();

    Ptr<Socket> sink = Socket::CreateSocket(nodes.Get(0), UdpSocketFactory::GetTypeId());
    sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
    sink->SetRecvCallback(MakeCallback(&Receive));
    double period = cameras * packets * PACKET_BYTES * 8.0 / (mbps * 1e6);
    Ptr<UniformRandomVariable> phase = CreateObject<UniformRandomVariable>();
    for (uint32_t camera = 1; camera <= cameras; camera++)
    {
        Ptr<Socket> socket = Socket::CreateSocket(nodes.Get(camera), UdpSocketFactory::GetTypeId());
        socket->Connect(InetSocketAddress(addresses.GetAddress(0), PORT));
        Time first = Seconds(START + phase->GetValue(0.0, period));
        Simulator::Schedule(first, &SendFrame, socket, packets, period);
    }
    Simulator::Stop(Seconds(stop));
    Simulator::Run();

    double due = 0.0, missed = 0.0;
    for (const Frame& frame : frames)
    {
        if (frame.born > START + WARM_UP && frame.born + DEADLINE < stop)
        {
            due += 1.0;
            missed += frame.arrived > frame.born + DEADLINE;
        }
    }
    std::cout << missed / due << " " << bitsArrived / (seconds - WARM_UP) / 1e6 << std::endl;
    Simulator::Destroy();
}
